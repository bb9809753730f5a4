"""The text of a fault tree's file, whatever encoding it was saved in."""

import codecs
import re

from wearline.errors import InvalidRequest, quote

# By byte-order mark, or else by the spelling of the first '<'. UTF-32 begins like UTF-16, so it comes first.
_WIDE_ENCODINGS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
_STRAY = "[\udc80-\udcff]"
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]{1,40})["']""")


def decode(data: bytes, warnings: list[str]) -> str:
    data = data.removeprefix(codecs.BOM_UTF8)
    starts = ("\ufeff", "<", "\n", "\r", " ")
    wide = [name for name in _WIDE_ENCODINGS if data.startswith(tuple(start.encode(name) for start in starts))]
    declared = [match[1].decode()] if (match := _DECLARED_ENCODING.match(data)) else []
    legacy = [name for name in declared if not name.lower().startswith("utf")]
    # Text with accents that is valid UTF-8 is UTF-8, whatever an editor left in the declaration.
    candidates = wide[:1] or ["utf-8", *legacy]
    for encoding in candidates:
        try:
            return data.decode(encoding).lstrip("\ufeff").removesuffix("\x1a")
        except (ValueError, LookupError):
            continue
    if wide or legacy:
        raise InvalidRequest.at("", f"The file cannot be read as {quote(candidates[-1])}. Save it as UTF-8.")
    warnings.append("The file names no other encoding, so what is not UTF-8 was read as Latin-1 (Windows-1252).")
    mixed = data.decode(errors="surrogateescape")
    if len(re.findall(_STRAY, mixed)) > len(data) - len(mixed):
        return data.decode("cp1252", errors="replace")
    # Mostly UTF-8, with a few bytes pasted in from elsewhere.
    return re.sub(_STRAY, lambda byte: byte[0].encode(errors="surrogateescape").decode("cp1252", "replace"), mixed)
