"""Text files, in whatever encoding they were saved."""

import codecs
import re
import stat
from collections.abc import Iterator
from pathlib import Path

from pybnelearn.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp1257",
    "cp1258",
    "cp874",
]
_CODE_PAGES += ["cp932", "cp936", "cp949", "cp950", "mac_roman", "cp850"]
_NOT_TEXT = "It is not a text file. From a spreadsheet, save it as CSV."
_SNIFFED = 2**16


def read_bytes(path: Path, most_megabytes: int) -> bytes:
    """A file's contents. The caller names the file in any error."""
    limit = most_megabytes * 2**20
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("This is a folder. Name a file in it.")
        with path.open("rb") as file:
            data = b"" if status.st_size > limit else file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f"There is no such file. It was looked for in {path.absolute().parent}.") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"It cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    if max(status.st_size, len(data)) > limit:
        raise InputError(f"It is larger than {most_megabytes} MB, the limit for this kind of file.")
    return data


def readings(data: bytes) -> Iterator[str]:
    """The text that the bytes can stand for, the likeliest first. Only a legacy code page leaves a choice."""
    found = False
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            found = True
            yield text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
            if encoding.startswith("utf"):
                return
    if not found:
        raise InputError(_NOT_TEXT)


def _encodings(data: bytes) -> Iterator[str]:
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    start = data[:_SNIFFED]
    if marked:
        yield marked
    elif b"\0" in start:
        yield "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    else:
        yield "utf-8"
        # Western text has its accents one or two at a time. Whole words of them are another alphabet.
        if re.search(rb"[\x80-\xff]{3}", start):
            from charset_normalizer import from_bytes

            yield from (match.encoding for match in from_bytes(start, cp_isolation=_CODE_PAGES))
        yield from _CODE_PAGES
