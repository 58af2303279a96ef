"""The text of a model file or a configuration file, however it was saved."""

from __future__ import annotations

import codecs
import re
import unicodedata
from pathlib import Path

from ..errors import ModelError

MAX_BYTES = 50_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ZERO_BYTES = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,200}?encoding\s*=\s*["']([\w.-]+)""")


def read_text(file: Path) -> str:
    """The file's characters, with Unix line ends."""
    if not file.is_file():
        raise ModelError(f"{file}: there is no such file")
    try:
        with file.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise ModelError(f"{file}: cannot read it: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise ModelError(f"{file}: a file is limited to {MAX_BYTES:,} bytes")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
        text.encode()  # some codecs let half a surrogate pair through
    except (LookupError, ValueError):
        raise ModelError(f"{file}: cannot read it as {encoding}; save it as UTF-8") from None
    text = unicodedata.normalize("NFC", text)
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, if a byte-order mark or the zeros in the first characters show it."""
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    return marked or _ZERO_BYTES.get("".join("x" if byte else "0" for byte in data[:4]))


def _encoding(data: bytes) -> str:
    """The bytes count for more than the declaration, which editors leave as it is when they convert a file."""
    if wide := wide_encoding(data):
        return wide
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        declared = match[1].decode() if (match := _DECLARED.match(data)) else "utf"
        return "latin-1" if declared.lower().startswith("utf") else declared
    return "utf-8"
