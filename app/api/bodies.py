"""Bodies in and out, without ever holding a large one in memory."""

import asyncio
import errno
import json
import tempfile
from collections.abc import AsyncIterator, Collection
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path
from typing import IO, Any

from fastapi import Request, Response
from fastapi.responses import StreamingResponse
from starlette.requests import ClientDisconnect

from app.api.service import Service
from app.errors import BodyIncomplete, StorageFull, TooLarge, UnsupportedMedia
from app.process_pool.documents import Syntax
from app.settings import MEGABYTE
from app.store import contents
from wearline.errors import quote

_IN_MEMORY_BYTES = 128 * 1024
_SILENCE_SECONDS = 60


def syntax_of(request: Request, accepted: Collection[Syntax]) -> Syntax:
    media = request.headers.get("content-type", "application/json").partition(";")[0].strip().lower()
    for syntax in accepted:
        if media.endswith((f"/{syntax}", f"/x-{syntax}", f"+{syntax}")):
            return syntax
    usual = {"galileo": "text/x-galileo", "form-data": "multipart/form-data"}
    names = [usual.get(syntax, f"application/{syntax}") for syntax in accepted if syntax != "zip-compressed"]
    wanted = " or ".join(f"'Content-Type: {name}'" for name in names)
    raise UnsupportedMedia(f"The Content-Type is {quote(media)}. Send the header {wanted}.")


@asynccontextmanager
async def received(request: Request, limit_mb: float, setting: str) -> AsyncIterator[bytes | Path]:
    """The body, or a temporary file if it is large. One past the limit is refused as soon as that is known."""
    if (encoding := request.headers.get("content-encoding", "identity")).lower() != "identity":
        raise UnsupportedMedia(f"The Content-Encoding {quote(encoding)} is not supported. Send the body uncompressed.")
    too_large = TooLarge(f"The body is larger than {limit_mb:g} MB. Make it smaller, or raise {setting}.")
    if int(request.headers.get("content-length", 0)) > limit_mb * MEGABYTE:
        raise too_large
    with ExitStack() as cleanup:
        pending, size = bytearray(), 0
        file: IO[bytes] | None = None
        try:
            async for data in _arriving(request):
                pending += data
                if (size := size + len(data)) > limit_mb * MEGABYTE:
                    raise too_large
                if size > _IN_MEMORY_BYTES:
                    file = file or cleanup.enter_context(tempfile.NamedTemporaryFile(prefix="wearline-", buffering=0))
                    while pending:
                        del pending[: file.write(pending)]
        except OSError as error:
            # With no room anywhere, tempfile reports that there is no usable folder.
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.ENOENT):
                raise StorageFull.of("temporary files") from error
            raise
        yield Path(file.name) if file else bytes(pending)


async def _arriving(request: Request) -> AsyncIterator[bytes]:
    stream = request.stream()
    while True:
        try:
            async with asyncio.timeout(_SILENCE_SECONDS):
                data = await anext(stream, None)
        except (TimeoutError, ClientDisconnect):
            raise BodyIncomplete("The body stopped arriving before its end. Nothing was stored.") from None
        if data is None:
            return
        yield data


def json_response(document: Any, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(json.dumps(document, separators=(",", ":")), status, headers, "application/json")


async def stored_response(
    service: Service,
    owner_id: str,
    role: str,
    media_type: str = "application/json",
    around: tuple[bytes, bytes] = (b"", b""),
    skip: int = 0,
) -> Response:
    """Stored bytes, less the first `skip`, between the two of `around`."""
    first = await service.read(contents.read_chunk, owner_id, role)
    opening, closing = around[0] + first.data[skip:], around[1]
    if first.is_last:
        return Response(opening + closing, media_type=media_type)

    async def pieces() -> AsyncIterator[bytes]:
        yield opening
        chunk, position = first, 0
        while not chunk.is_last:
            position += 1
            chunk = await service.read(contents.read_chunk, owner_id, role, position)
            yield chunk.data
        yield closing

    return StreamingResponse(pieces(), media_type=media_type)
