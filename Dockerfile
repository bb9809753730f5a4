FROM python:3.11-slim AS wheels
WORKDIR /source
COPY . .
RUN pip wheel --no-cache-dir --constraint constraints.txt --wheel-dir /wheels .

FROM python:3.11-slim
RUN --mount=from=wheels,source=/wheels,target=/wheels \
    pip install --no-cache-dir --no-index --find-links /wheels wearline \
    && useradd --create-home --uid 10001 wearline \
    && install --directory --owner wearline --mode 700 /data /cache
USER 10001
WORKDIR /home/wearline
ENV WEARLINE_DATA_DIR=/data WEARLINE_CACHE_DIR=/cache WEARLINE_HOST=0.0.0.0
VOLUME ["/data", "/cache"]
EXPOSE 8000
HEALTHCHECK --start-period=150s CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/ready')"]
CMD ["wearline", "serve"]
