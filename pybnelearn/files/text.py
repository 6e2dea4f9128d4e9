"""Text files, in whatever encoding they were saved."""

import codecs
import locale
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
_WINDOWS_PAGES = (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 1258, 874, 932, 936, 949, 950)
_CODE_PAGES = [*(f"cp{page}" for page in _WINDOWS_PAGES), "mac_roman", "cp850"]
_SNIFFED = 2**16
_FENCE = re.compile(r"^```\w*$", re.MULTILINE)  # Around text that was copied from Markdown.


def read_bytes(path: Path, most_megabytes: int) -> bytes:
    """A file's contents. The caller names the file in any error."""
    limit = most_megabytes * 2**20
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("This is a folder. Name a file in it.")
        with path.open("rb") as file:
            # A pipe has no size, and may have no end.
            data = (
                b""
                if status.st_size > limit
                else file.read(-1 if stat.S_ISREG(status.st_mode) else limit + 1)
            )
    except FileNotFoundError:
        raise InputError(f"There is no such file. It was looked for in {path.absolute().parent}.") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"It cannot be read: {getattr(error, 'strerror', None) or error}.") from None
    if max(status.st_size, len(data)) > limit:
        raise InputError(f"It is larger than {most_megabytes:,} MB, the limit for this kind of file.")
    return data


def readings(data: bytes) -> Iterator[tuple[str, str]]:
    """Each encoding that the bytes can be in, with their text, the likeliest first. Only code pages leave a choice."""
    found = False
    for encoding in _encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            found = True
            text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
            yield encoding, _FENCE.sub("", text)
            if encoding.startswith("utf"):
                return
    if not found:
        line = data.partition(b"\0")[0].count(b"\n") + 1
        cause = f": line {line} holds a NUL byte" if b"\0" in data else ""
        raise InputError(f"It is not a text file{cause}. Save it as plain text, and data as CSV.")


def _encodings(data: bytes) -> list[str]:
    if marked := [encoding for mark, encoding in _MARKS if data.startswith(mark)]:
        return marked[:1]
    start = data[:_SNIFFED]
    if start.count(0) > max(len(start) // 64, 1):  # Without a mark, only UTF-16 has so many.
        return ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    own = locale.getencoding()  # A file in a code page was most likely saved on this computer.
    return ["utf-8", *sorted(_CODE_PAGES, key=lambda page: page != own)]
