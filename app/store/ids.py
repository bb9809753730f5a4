"""Ids, digests and times as clients see them."""

import hashlib
import re
import secrets
from datetime import UTC, datetime

_ID = re.compile(r"[a-z]{1,12}_[0-9a-f]{24}")


def new_id(kind: str) -> str:
    return f"{kind}_{secrets.token_hex(12)}"


def is_id(text: str) -> bool:
    """Whether `text` could be an id. Other text need not, and some cannot, be sent to the database."""
    return _ID.fullmatch(text) is not None


def digest_of(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()


def timestamp(seconds: float | None) -> str | None:
    """RFC 3339, always with a fraction."""
    return None if seconds is None else f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S.%f}Z"
