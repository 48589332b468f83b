"""Opening a text file in the encoding that it marks, and reading it in whole records."""

import codecs
import gzip
import io
import zlib
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from dsparse.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_OTHER_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"PAR1\x15": "a Parquet file",
    b"\x89HDF": "an HDF5 file",
}
_LINES_IN_A_CELL = 100


def text_blocks(
    path: Path, encoding: str | None, size: int
) -> Generator[tuple[int, str], None, None]:
    """The number of each block's first line, and about ``size`` characters of whole records."""
    line = 1
    with _open_text(path, encoding) as file:
        while text := file.read(size):
            text += file.readline()
            quotes = text.count('"')
            for _ in range(_LINES_IN_A_CELL):  # A quoted cell may hold line breaks.
                if quotes % 2 == 0:
                    break
                more = file.readline()
                text, quotes = text + more, quotes + more.count('"')
            yield line, text
            line += text.count("\n")


@contextmanager
def _open_text(path: Path, encoding: str | None) -> Iterator[IO[str]]:
    try:
        with _open_bytes(path) as raw:
            encoding = _encoding(path, raw.read(4096), encoding)
            raw.seek(0)
            with io.TextIOWrapper(raw, encoding) as file:
                yield file
    except UnicodeError as error:
        raise InputError(
            f"{path}, line {_undecodable_line(path, encoding)}: the text is not {encoding}."
            " Save it as UTF-8, or name its code page, such as --encoding cp1252"
        ) from error
    except FileNotFoundError as error:
        raise InputError(f"{path} does not exist") from error
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {error}") from error


def _open_bytes(path: Path) -> Any:
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file")
    with path.open("rb") as file:
        compressed = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if compressed else path.open("rb")


def _encoding(path: Path, start: bytes, asked: str | None) -> str:
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    for mark, name in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise InputError(f"{path} is {name}; save it as CSV")
    if asked is not None:
        try:
            "".encode(asked)
        except LookupError as error:
            raise InputError(f"--encoding {asked!r} is not a known text encoding") from error
        return asked
    if 0 not in start:
        return "utf-8"
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) // 4 and min(even, odd) <= len(start) // 100:
        return "utf-16-le" if odd > even else "utf-16-be"
    raise InputError(f"{path} is not text; expected CSV, a .npy file or a zarr folder")


def _undecodable_line(path: Path, encoding: str | None) -> int:
    with io.TextIOWrapper(_open_bytes(path), encoding, errors="replace") as file:
        return next((k for k, line in enumerate(file, 1) if "\ufffd" in line), 1)
