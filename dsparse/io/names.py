"""Finding columns and rows by name, without a Python object for each."""

import difflib

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dsparse.errors import InputError

_COMPARED = 20_000


def find_column(names: pa.Array, name: str, source: object) -> int:
    """The position of the one column with this name, or an error that offers the nearest."""
    places = pc.indices_nonzero(pc.equal(names, name.strip()))
    if len(places) > 1:
        raise InputError(f"{source} has {len(places)} columns named {name!r}")
    if not len(places):
        raise InputError(f"{source} has no column {name!r}{suggestion(names, name)}")
    return places[0].as_py()


def has_column(names: pa.Array | None, name: str) -> bool:
    return names is not None and pc.index(names, name.strip()).as_py() >= 0


def suggestion(names: pa.Array, name: str) -> str:
    if len(names) > _COMPARED:
        alike = names.filter(pc.starts_with(names, name[: len(name) // 2], ignore_case=True))
        names = alike if len(alike) else names
    known = {other.casefold(): other for other in names[:_COMPARED].to_pylist()}
    if nearest := difflib.get_close_matches(name.casefold(), known, n=1):
        return f"; did you mean {known[nearest[0]]!r}?"
    more = ", ..." if len(names) > 5 else ""
    return f"; it has {', '.join(map(repr, names[:5].to_pylist()))}{more}"


def first_repeat(names: pa.Array) -> str | None:
    counts = pc.value_counts(names)
    repeated = counts.field("values").filter(pc.greater(counts.field("counts"), 1))
    return repeated[0].as_py() if len(repeated) else None


def align(wanted: pa.Array, given: pa.Array, source: object, unit: str) -> np.ndarray:
    """Where each of ``wanted`` is in ``given``, which must have it exactly once."""
    if wanted.equals(given):
        return np.arange(len(wanted))
    if not pc.all(pc.string_is_ascii(given)).as_py():  # macOS spells accents in two parts.
        wanted, given = pc.utf8_normalize(wanted, "NFD"), pc.utf8_normalize(given, "NFD")
    if (name := first_repeat(given)) is not None:
        raise InputError(f"{source} lists the {unit} {name!r} more than once")
    places = pc.index_in(wanted, given)
    if places.null_count:
        name = wanted.filter(places.is_null())[0].as_py()
        raise InputError(
            f"{source} lacks {places.null_count} of the data's {len(wanted)} {unit}s,"
            f" the first being {name!r}{suggestion(given, name)}"
        )
    return places.to_numpy()
