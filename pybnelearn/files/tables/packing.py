"""Compressed data files, and the limits on a table's size, which apply after unpacking."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pybnelearn.errors import InputError
from pybnelearn.files.text import read_bytes

ZIP = b"PK\x03\x04"
_MOST_MEGABYTES = 256
_MOST_ROWS = 10_000_000
_MOST_CELLS = 100_000_000
_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_OF_A_WORKBOOK = {"[Content_Types].xml", "mimetype"}


def read_unpacked(path: Path) -> bytes:
    """A file's contents, or what it holds if it is compressed. A workbook stays packed."""
    data = read_bytes(path, _MOST_MEGABYTES)
    try:
        for mark, unpack in _STREAMS.items():
            if re.match(mark, data):
                with unpack(io.BytesIO(data)) as stream:
                    data = stream.read(_MOST_MEGABYTES * 2**20 + 1)
                check_size(size=len(data))
        return _unzipped(data) if data.startswith(ZIP) else data
    except (EOFError, OSError, RuntimeError, lzma.LZMAError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(
            "It is not a text file, and cannot be unpacked: it is cut short, damaged or has a password. "
            "Save or copy it again."
        ) from error


def _unzipped(data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        check_size(size=sum(member.file_size for member in archive.infolist()))
        if _OF_A_WORKBOOK & set(archive.namelist()):
            return data
        names = [name for name in archive.namelist() if not re.search("/$|^__MACOSX/", name)]
        content = archive.read(names[0]) if len(names) == 1 else None
    if content is None or content.startswith(ZIP):
        raise InputError(
            "It is an archive of several files, or of a packed one. Unpack it, and name one file."
        )
    return content


def check_size(*, size: int = 0, rows: int = 0, columns: int = 0) -> None:
    """Refuse a table of too many bytes, rows or cells."""
    if size > _MOST_MEGABYTES * 2**20:
        raise InputError(f"Unpacked, it is larger than {_MOST_MEGABYTES} MB, the limit. Keep a sample of it.")
    if rows > _MOST_ROWS:
        raise InputError(f"It has over {_MOST_ROWS:,} lines, the limit. Keep a sample of them.")
    if rows * columns > _MOST_CELLS:
        raise InputError(
            f"It spans over {_MOST_CELLS:,} cells, the limit. Keep only the columns that are needed."
        )
