"""Writing tables and JSON that other programs read as they were meant."""

import csv
import json
import math
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from dsparse.io.cells import NUMBER
from dsparse.io.redaction import redact


def write_csv(file: IO[str], columns: Mapping[str, Iterable[Any]]) -> None:
    """Floats keep every digit, and text is never a formula."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, str) and re.match(r"\s*[-=+@]|[\t\r]", value):
        return value if re.fullmatch(NUMBER, value) else f"'{value}"
    return "" if isinstance(value, float) and math.isnan(value) else value


def write_json(path: Path, document: Mapping[str, Any]) -> None:
    """Strict JSON, with null for NaN and infinity, and without the credentials of URLs."""
    path.write_text(json.dumps(_plain(document), indent=2, allow_nan=False) + "\n", "utf-8")


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _plain(part) for name, part in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    if isinstance(value, str | Path):
        return redact(str(value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
