"""Building a folder beside its destination, so that the destination is whole or absent."""

import json
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dsparse.data.files import Folder, Location, is_url, local_path
from dsparse.data.layout import KEY, METADATA, group_document, our_attribute
from dsparse.errors import InputError


@contextmanager
def staged(location: Location, format: str, version: int, overwrite: bool) -> Iterator[Path]:
    """A sibling folder marked incomplete, renamed on success and removed on failure."""
    path = require_writable(location, format, overwrite)
    stage = _sibling(path, "incomplete")
    try:
        stage.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error}") from error
    try:
        header = {"format": format, "version": version, "incomplete": True}
        write_json(stage / METADATA, group_document({KEY: header}))
        yield stage
        require_writable(path, format, overwrite)  # Something may have appeared meanwhile.
        _move_into_place(stage, path, overwrite)
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def require_writable(location: Location, format: str, overwrite: bool) -> Path:
    """The absolute destination, if it is free, an empty folder, or ours to replace."""
    if is_url(location):
        raise InputError(
            f"cannot write to the URL {location}: write to a local path and copy the folder there"
        )
    path = local_path(location)
    if not path.exists() or (path.is_dir() and not any(path.iterdir())):
        return path
    if not overwrite:
        raise InputError(f"{path} already exists; choose another path or ask to overwrite it")
    header = our_attribute(Folder(str(path)).read_json(METADATA)) or {}
    if header.get("format") != format:
        raise InputError(f"{path} is not a {format} store, so it will not be overwritten")
    return path


def write_json(path: Path, document: dict[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(document, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def _move_into_place(stage: Path, path: Path, overwrite: bool) -> None:
    if not (overwrite and path.exists()):
        try:
            stage.rename(path)  # Fails rather than replace a folder that holds anything.
        except OSError as error:
            raise InputError(f"cannot write {path}: {error}") from error
        return
    old = path.rename(_sibling(path, "replaced"))
    try:
        stage.rename(path)
    except BaseException:
        old.rename(path)
        raise
    shutil.rmtree(old, ignore_errors=True)


def _sibling(path: Path, mark: str) -> Path:
    return path.with_name(f"{path.name}.{mark}-{uuid.uuid4().hex[:8]}")
