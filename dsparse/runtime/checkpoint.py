"""A journal of finished work, which a killed run can take up again.

The folder holds ``checkpoint.json``, which says what job it belongs to, and numbered ``.npz`` parts
of plain arrays. Every file is written aside, flushed and renamed, so it is whole or absent.
"""

import io
import json
import os
import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dsparse.errors import InputError

FORMAT = "dsparse-checkpoint"
VERSION = 1
_HEADER = "checkpoint.json"
_DRAFT = ".draft"


class Checkpoint:
    """The journal in the folder ``path``, which need not exist yet."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        if not isinstance(path, str | os.PathLike) or "://" in str(path):
            raise InputError(f"checkpoint is {path!r}; give the path of a local folder")
        self.path = Path(path)
        self.header = self._read_header()

    def check(self, job: Mapping[str, Any]) -> None:
        """Refuse a journal whose job differs from ``job`` in any of the entries given."""
        if self.header is None:
            return
        for name, value in json.loads(json.dumps(job)).items():
            stored = self.header["job"].get(name)
            if stored != value:
                shown = "" if isinstance(value, dict) else f": {stored!r} there, {value!r} here"
                raise InputError(
                    f"the checkpoint {self.path} belongs to another run: {name} differs{shown}. "
                    "Repeat that run, or choose another checkpoint"
                )

    def begin(self, job: Mapping[str, Any], plan: Any) -> Any:
        """Check or record the job. Return the JSON ``plan`` of the run that began the journal."""
        self.check(job)
        if self.header is None:
            self.header = {"format": FORMAT, "version": VERSION, "job": job, "plan": plan}
            self.path.mkdir(parents=True, exist_ok=True)
            self._write(_HEADER, json.dumps(self.header, indent=1).encode())
        return self.header["plan"]

    def append(self, arrays: Mapping[str, Any]) -> None:
        content = io.BytesIO()
        np.savez(content, **arrays)
        self._write(_part_name(len(self._part_paths())), content.getvalue())

    def parts(self) -> Iterator[dict[str, np.ndarray]]:
        for number in range(len(self._part_paths())):
            path = self.path / _part_name(number)
            try:
                with path.open("rb") as file, np.load(file, allow_pickle=False) as part:
                    arrays = dict(part)
            except (OSError, ValueError, EOFError, zipfile.BadZipFile) as error:
                raise InputError(
                    f"the checkpoint file {path} is damaged or missing ({error}). "
                    "Delete it and the later parts to go on from the earlier ones"
                ) from error
            yield arrays

    def _part_paths(self) -> list[Path]:
        return list(self.path.glob("part-*.npz"))

    def _read_header(self) -> dict[str, Any] | None:
        path = self.path / _HEADER
        if not path.is_file():
            if self.path.is_file() or any(p.suffix != _DRAFT for p in self.path.glob("*")):
                raise InputError(f"{self.path} exists and is not a checkpoint; choose a new folder")
            return None
        try:
            header = json.loads(path.read_bytes())
            readable = header["format"] == FORMAT and header["version"] <= VERSION
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"the checkpoint file {path} is damaged ({error})") from error
        if not readable:
            raise InputError(f"{path} was written by a newer dsparse or by another program")
        return header

    def _write(self, name: str, content: bytes) -> None:
        draft = self.path / f"{name}.{os.getpid()}{_DRAFT}"
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(self.path / name)


def _part_name(number: int) -> str:
    return f"part-{number:05d}.npz"
