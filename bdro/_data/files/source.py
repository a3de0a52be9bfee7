"""The bytes of a file or of standard input, unpacked and within the size limit."""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from itertools import islice
from typing import Any

from bdro._data.files.options import option
from bdro._errors import DataError

MAX_FILE_BYTES = 1_100_000_000
_CHUNK = 1 << 20
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-8": (codecs.BOM_UTF8,),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 936, 949, 950)]
# Western text has no long runs of accented letters and no bytes that cp1252 leaves undefined.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]")
_PRINTABLE = bytes([*range(9, 14), *range(32, 256)])


def read_bytes(path: str) -> bytes:
    """Read `path`, or standard input for "-"."""
    if path == "-" and (sys.stdin is None or sys.stdin.isatty()):
        raise DataError("nothing is piped in; pipe the data in or give a file name.")
    try:
        if path == "-":
            content = _limited(getattr(sys.stdin, "buffer", sys.stdin))
        else:
            with open(os.path.expanduser(path), "rb") as file:
                check_size(size := os.fstat(file.fileno()).st_size)
                content = file.read() if size else _limited(file)
        return _limited(gzip.open(io.BytesIO(content))) if content[:2] == b"\x1f\x8b" else content
    except FileNotFoundError:
        raise DataError("there is no such file.") from None
    except (OSError, ValueError, EOFError, zlib.error) as error:
        raise DataError(f"cannot be read: {getattr(error, 'strerror', None) or error}.") from None


def _limited(stream: Any) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(min(_CHUNK, MAX_FILE_BYTES + 1 - content.tell())):
        content.write(chunk.encode() if isinstance(chunk, str) else chunk)
        check_size(content.tell())
    return content.getvalue()


def check_size(size: int) -> None:
    """Refuse what is too large, packed or unpacked."""
    if size > MAX_FILE_BYTES:
        raise DataError(
            f"the data are past the limit of {MAX_FILE_BYTES / 1e9:g} GB; "
            "save only the rows and columns you need, or pass an array from Python."
        )


def as_utf8(content: bytes, encoding: str | None) -> tuple[bytes, str | None]:
    """Return UTF-8 with \\n line ends, and the code page if it had to be guessed."""
    guess, is_stated = None, bool(encoding) or content.startswith(codecs.BOM_UTF8)
    if (encoding := encoding or _evident_encoding(content)) is None:
        encoding = guess = _likely_code_page(content)
    try:
        if encoding != "utf-8" or guess or (is_stated and not _is_utf8(content)):
            content = content.decode(encoding, "replace" if guess else "strict").encode()
    except (LookupError, TypeError):
        example = option("encoding", "cp1252")
        raise DataError(f"{encoding!r} is not a text encoding; name one as in {example}.") from None
    except UnicodeError as error:
        row = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        remedy = f"name the file's encoding, as in {option('encoding', 'cp1250')}"
        raise DataError(f"row {row} is not {encoding} text; {remedy}.") from None
    # \r\r\n is what csv.writer leaves on Windows; \x1a is the DOS end-of-file mark.
    for mark in (b"\r\r\n", b"\r\n", b"\r", codecs.BOM_UTF8):
        if mark[:1] in content:
            content = content.replace(mark, b"\n" * (mark != codecs.BOM_UTF8))
    content = content.rstrip(b"\x1a")
    if control := content.translate(None, _PRINTABLE)[:1]:
        row = content.count(b"\n", 0, content.find(control)) + 1
        raise DataError(
            f"row {row} holds the control character {control.decode()!r}; remove it, save the "
            f"file as CSV or xlsx, or name its encoding, as in {option('encoding', 'utf-16-le')}."
        )
    return content, guess


def _is_utf8(content: bytes) -> bool:
    chunks = (content[start : start + _CHUNK] for start in range(0, len(content), _CHUNK))
    try:
        return content.isascii() or all(codecs.iterdecode(chunks, "utf-8"))
    except UnicodeDecodeError:
        return False


def _evident_encoding(content: bytes) -> str | None:
    for encoding, marks in _BYTE_ORDER_MARKS.items():
        if content.startswith(marks):
            return encoding
    start = content[:4096]
    even_zeros, odd_zeros = start[::2].count(0), start[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(start) / 8:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8" if _is_utf8(content) else None


def _likely_code_page(content: bytes) -> str:
    # Rows of digits would drown the few words that tell code pages apart.
    words = b"".join(islice((line for line in io.BytesIO(content) if not line.isascii()), 2000))
    text = words.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", text)) > 2 * text.count("\ufffd"):
        return "utf-8"
    if not _NOT_WESTERN.search(words):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"
