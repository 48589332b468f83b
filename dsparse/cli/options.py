"""The arguments that commands share."""

from enum import StrEnum
from types import SimpleNamespace
from typing import Annotated, Any

from typer import Argument, Option

from dsparse.errors import InputError


class DecimalMark(StrEnum):
    point = "."
    comma = ","


Data = Annotated[
    str, Argument(metavar="DATA", help="Samples in rows: CSV, .npy, or a zarr folder or URL.")
]
Drop = Annotated[
    list[str] | None, Option(metavar="COLUMN", help="Leave this column out. Repeatable.")
]

# Every job.
Out = Annotated[str, Option(metavar="DIR", help="The folder for the results.")]
Workers = Annotated[
    int | None, Option(metavar="N", min=1, help="Start this many dask workers on this machine.")
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Use a running dask cluster.")]
Memory = Annotated[
    str | None, Option(metavar="SIZE", help="The data that one process may hold, such as 2GB.")
]
Resume = Annotated[bool, Option("--resume", help="Go on from the checkpoint in DIR, if any.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier output.")]
Quiet = Annotated[bool, Option("--quiet", help="Print only warnings and errors.")]

# What a CSV file may leave open.
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="The code page of CSV files that are not Unicode.")
]
Decimal = Annotated[DecimalMark | None, Option(help="The decimal mark of CSV files.")]
Header = Annotated[
    bool | None, Option("--header/--no-header", help="Whether the data's first line holds names.")
]
IdColumn = Annotated[
    str | None, Option(metavar="COLUMN", help="The data's column of row ids, or 'none'.")
]


def as_flags(arguments: dict[str, Any]) -> SimpleNamespace:
    """A command's arguments, with each choice as its plain text."""
    plain = {name: value.value for name, value in arguments.items() if isinstance(value, StrEnum)}
    return SimpleNamespace(**arguments | plain)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def require_one_of(flags: SimpleNamespace, *names: str) -> str | None:
    """The one of these that was given, if any."""
    given = [name for name in names if getattr(flags, name) is not None]
    if len(given) > 1:
        raise InputError(f"{' and '.join(map(flag, given))} exclude each other; give one")
    return given[0] if given else None
