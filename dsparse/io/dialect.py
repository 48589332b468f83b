"""What the start of a CSV file says about its delimiter, its decimal mark and its header."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dsparse.errors import InputError
from dsparse.io.cells import Records, is_missing, is_text, mask, split_records

_DELIMITERS = "\t;,|"
COUNTERS = ("", "Unnamed: 0")
"""What R and pandas call the row numbers that they write."""
_ID_NAME = (
    r"(?i)^(|unnamed: 0|index|row[._ ]?names?|i?id|eid|sample"
    r"|(sample|subject|patient|participant|individual|row|record)[._ -]?id)$"
)


@dataclass(frozen=True)
class CsvOptions:
    """What the user has settled. The rest is read from the file."""

    encoding: str | None = None
    decimal: str | None = None
    header: bool | None = None
    id_column: str | None = None


def id_names(names: pa.Array) -> np.ndarray:
    return mask(pc.match_substring_regex(names, _ID_NAME))


def split_sample(text: str, path: Path) -> tuple[str, Records]:
    """The delimiter, and the records of the file's first block."""
    if declared := re.match(r'"?sep=(.)"?\n', text):  # Excel's hint.
        return declared[1], split_records(text[declared.end() :] + "\n", declared[1], 2, path)
    delimiter = _delimiter(text, path)
    return delimiter, split_records(text, delimiter, 1, path)


def _delimiter(text: str, path: Path) -> str:
    """The first that splits most rows. Commas come late, since they may be decimal marks."""
    lines = [line for line in re.sub(r'"[^"]*"', "q", text).split("\n")[:50] if line.strip()]
    if not lines:
        raise InputError(f"{path} is empty")
    if "," not in lines[0] and all(re.fullmatch(r"\s*[-+]?\d+(,\d+)?\s*", x) for x in lines[1:]):
        return next((mark for mark in _DELIMITERS if mark in lines[0]), ";")
    for mark in _DELIMITERS:
        if 2 * sum(mark in line for line in lines) > len(lines):
            return mark
    with suppress(ValueError):  # As numpy.savetxt and R's write.table separate them.
        if len([float(word) for word in lines[-1].removeprefix("q ").split(" ")]) > 1:
            return " "
    return ","


def decimal_mark(body: Records, delimiter: str, path: Path) -> str:
    """Refuses a file in which every mark could as well separate thousands."""
    for mark in ",." if delimiter == ";" else ",":
        marked = mask(pc.match_substring_regex(body.cells, rf"^[-+]?\d*[{mark}]\d+([eE].*)?$"))
        if not marked.any():
            continue
        cells = body.cells.filter(marked)
        if not mask(pc.match_substring_regex(cells, r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$")).all():
            return mark
        line = np.repeat(body.lines, body.widths)[marked.argmax()]
        raise InputError(
            f"{path}, line {line}: in {cells[0].as_py()!r} the {mark!r} may mark decimals or"
            f" thousands. Pass --decimal {mark!r}, or save the file without thousands separators"
        )
    return "."


def has_header(sample: Records, path: Path) -> bool:
    """Whether the first row holds names."""
    first = sample.row(0)
    text = is_text(first)
    if (text | is_missing(first)).all() or len(sample.widths) == 1:
        return bool(text.any())
    if sample.widths[0] != sample.widths[1] or (text & ~is_text(sample.row(1))).any():
        return True
    if id_names(first[:1])[0] and (text[0] or not is_missing(sample.row(1))[0]):
        return True
    if len(first) > 2 and (text[1:].any() or _counts_up(first.to_pylist())):
        raise InputError(
            f"{path}, line {sample.lines[0]}: this may be column names or data;"
            " pass --header or --no-header"
        )
    return False


def _counts_up(cells: list[str]) -> bool:
    """As the labels that pandas gives to unnamed columns do."""
    return any(all(cell == str(k) for k, cell in enumerate(cells, start)) for start in (0, 1))
