# The API, a worker, PostgreSQL and Redis. First make two passwords:
#   printf 'POSTGRES_PASSWORD=%s\nREDIS_PASSWORD=%s\n' $(openssl rand -hex 24) $(openssl rand -hex 24) > .env
# Other WEARLINE_* settings can go in that file too. See docs/operations.md.
name: wearline

x-wearline: &wearline
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 20s
  env_file:
    - path: .env
      required: false
  depends_on:
    postgres: { condition: service_healthy }
    redis: { condition: service_healthy }

x-addresses: &addresses
  WEARLINE_DATABASE_URL: postgresql://wearline:${POSTGRES_PASSWORD:?Set it in .env}@postgres/wearline
  WEARLINE_BROKER_URL: redis://:${REDIS_PASSWORD:?Set it in .env}@redis/0

services:
  api:
    <<: *wearline
    command: [wearline, api]
    environment:
      <<: *addresses
      # The port below is open to this machine only. Create a key before you open it to others.
      WEARLINE_OPEN_ACCESS: "true"
    ports:
      - 127.0.0.1:8000:8000
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/ready')"]
      interval: 10s
      start_period: 150s

  worker:
    <<: *wearline
    command: [wearline, worker]
    environment: *addresses
    volumes:
      - cache:/cache
    healthcheck:
      test: [CMD, wearline, worker, --check]
      interval: 30s
      start_period: 150s

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: wearline
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, wearline]
      interval: 5s

  redis:
    image: redis:7
    restart: unless-stopped
    # The database is the truth, so Redis need keep nothing.
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?Set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?Set it in .env}
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s

volumes:
  cache:
  database:
