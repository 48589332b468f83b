"""Text to cells, and cells to numbers.

A block's cells are one flat Arrow array. Arrow's own CSV reader pays for every column in every
block, which a file with a million columns cannot afford.
"""

import csv
import io
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dsparse.errors import InputError

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "<na>", ".", "?"})
NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


@dataclass(frozen=True)
class Records:
    """Rows that are not blank: their cells end to end, their widths and their line numbers."""

    cells: pa.LargeStringArray
    widths: np.ndarray
    lines: np.ndarray

    def where(self, keep: np.ndarray) -> "Records":
        if keep.all():
            return self
        cells = self.cells.filter(np.repeat(keep, self.widths))
        return Records(cells, self.widths[keep], self.lines[keep])

    def row(self, index: int) -> pa.LargeStringArray:
        return self.cells.slice(int(self.widths[:index].sum()), int(self.widths[index]))


def split_records(text: str, delimiter: str, line: int, path: Path) -> Records:
    """Cells without their quotes or outer spaces. ``line`` is the number of the first line."""
    records = _split_plain(text, delimiter, line) or _split_quoted(text, delimiter, line, path)
    cells = pc.utf8_trim_whitespace(records.cells)
    starts = np.cumsum(records.widths) - records.widths
    filled = np.add.reduceat(pc.binary_length(cells).to_numpy(), starts) > 0
    return Records(cells, records.widths, records.lines).where(filled)


def _split_plain(text: str, delimiter: str, line: int) -> Records | None:
    """None if a quote does more than wrap a whole cell."""
    lines = pc.split_pattern(pa.array([text], pa.large_string()), "\n").flatten()
    rows = pc.split_pattern(lines, delimiter)
    cells = rows.flatten()
    if '"' in text:
        wrapped = pc.and_(pc.starts_with(cells, '"'), pc.ends_with(cells, '"'))
        wrapped = pc.and_(wrapped, pc.greater(pc.binary_length(cells), 1))
        if 2 * pc.sum(wrapped).as_py() != text.count('"'):
            return None
        cells = pc.ascii_trim(cells, '"')
    return Records(cells, pc.list_value_length(rows).to_numpy(), line + np.arange(len(rows)))


def _split_quoted(text: str, delimiter: str, line: int, path: Path) -> Records:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    cells: list[str] = []
    widths, lines = [], [line]
    try:
        for row in reader:
            cells += row or [""]
            widths.append(len(row) or 1)
            lines.append(line + reader.line_num)
    except csv.Error as error:
        raise InputError(
            f"{path}, line {lines[-1]}: a quote is misplaced or never closed ({error})"
        ) from error
    return Records(pa.array(cells, pa.large_string()), np.array(widths), np.array(lines[:-1]))


def to_numbers(cells: pa.Array, decimal: str) -> np.ndarray:
    """The cells as float64, with NaN for each that is not a number. TRUE and FALSE are 1 and 0."""
    if decimal == ",":  # Beside decimal commas a point may mark thousands, so it must not parse.
        cells = pc.replace_substring(pc.replace_substring(cells, ".", "!"), ",", ".")
    try:
        return cells.cast(pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        cells = pc.replace_substring(pc.ascii_lower(cells), "\N{MINUS SIGN}", "-")
    for word, digit in (("true", "1"), ("false", "0")):
        cells = pc.if_else(pc.equal(cells, word), digit, cells)
    cells = pc.if_else(pc.match_substring_regex(cells, NUMBER), cells, "nan")
    return cells.cast(pa.float64()).to_numpy()


def is_missing(cells: pa.Array) -> np.ndarray:
    return mask(pc.is_in(pc.ascii_lower(cells), pa.array(sorted(MISSING), cells.type)))


def is_text(cells: pa.Array) -> np.ndarray:
    """Neither missing nor a number, under either decimal mark."""
    return np.isnan(to_numbers(pc.replace_substring(cells, ",", "."), ".")) & ~is_missing(cells)


def mask(flags: pa.BooleanArray) -> np.ndarray:
    return flags.to_numpy(zero_copy_only=False)


def why_not_a_number(cell: str, decimal: str) -> str:
    if cell.lower() in MISSING:
        return f"the value is missing ({cell!r}); fill it in, or remove the row or the column"
    if cell.lower().lstrip("+-") in ("inf", "infinity"):
        return f"{cell!r} is infinite"
    if cell.lstrip("+-").replace(",", "").replace(".", "").isdigit():
        return (
            f"{cell!r} is not a number with the decimal mark {decimal!r};"
            " remove thousands separators, or set --decimal"
        )
    return f"{cell[:60]!r} is not a number; correct it, or leave the column out with --drop"
