"""The folder that a job writes, in which only dsparse's own files are ever replaced."""

import json
import os
import re
import shutil
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from dsparse.data.archive import archive_format
from dsparse.data.files import folder_at, is_url, local_path
from dsparse.errors import InputError
from dsparse.io import models
from dsparse.io.output import write_csv, write_json

FORMAT = "dsparse-result"
VERSION = 1
MODEL = "model.zarr"
SUMMARY = "summary.json"


def read_summary(folder: Path) -> dict[str, Any] | None:
    """The folder's summary, if dsparse wrote one."""
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError):
        return None
    return summary if isinstance(summary, dict) and summary.get("format") == FORMAT else None


def checkpoints(folder: Path) -> list[Path]:
    """Oldest first. A run that starts afresh takes a new one, and so destroys nothing yet."""
    found = [
        path.parent
        for path in folder.glob("checkpoint*/checkpoint.json")
        if re.fullmatch(r"checkpoint(-\d+)?", path.parent.name)
    ]
    return sorted(found, key=lambda path: (len(path.name), path.name))


class ResultFolder:
    """Refuses, on opening, whatever would stop ``publish`` from writing ``tables``."""

    def __init__(self, out: str, tables: Iterable[str], *, resume: bool, overwrite: bool) -> None:
        if is_url(out):
            raise InputError(f"--out is the URL {out}; give a local folder")
        self.path, self._overwrite = local_path(out), overwrite
        self._names = [MODEL, *tables, SUMMARY]
        nearest = next(path for path in (self.path, *self.path.parents) if path.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
            raise InputError(f"cannot write {out}: {nearest} is not a writable folder")
        self._require_room()
        earlier = checkpoints(self.path)
        if earlier and not (resume or overwrite):
            raise InputError(
                f"{out} holds an unfinished run; pass --resume to go on, or --overwrite to restart"
            )
        self.checkpoint = earlier[-1] if earlier and resume else self._new_checkpoint(earlier)

    def publish(
        self,
        model: Any,
        tables: Mapping[str, Any],
        summary: Mapping[str, Any],
        writers: Mapping[str, Callable[[Path], None]] | None = None,
    ) -> None:
        """Write everything aside, and only then move it over the earlier result."""
        self.path.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".incomplete-", dir=self.path) as name:
            stage = Path(name)
            models.save(model, stage / MODEL)
            for table, columns in tables.items():
                with (stage / table).open("w", encoding="utf-8", newline="") as file:
                    write_csv(file, columns)
            for other, write in (writers or {}).items():
                write(stage / other)
            header = {"format": FORMAT, "version": VERSION, "files": self._names}
            write_json(stage / SUMMARY, header | dict(summary))
            self._require_room()
            self._swap(stage)
        for checkpoint in checkpoints(self.path):
            shutil.rmtree(checkpoint)

    def _swap(self, stage: Path) -> None:
        """The summary leaves first and arrives last, so it never describes a mixed folder."""
        moves = [(self.path / name, stage / f"old-{name}") for name in self._ours()]
        moves += [(stage / name, self.path / name) for name in self._names]
        try:
            for source, target in moves:
                source.rename(target)
        except BaseException:
            for source, target in reversed(moves):
                if os.path.lexists(target) and not os.path.lexists(source):
                    target.rename(source)
            raise

    def _ours(self) -> list[str]:
        """What an earlier job wrote here."""
        summary = read_summary(self.path)
        if summary is None:
            return []
        present = {path.name for path in self.path.iterdir()}
        names = [name for name in reversed(summary.get("files", [])) if name in present]
        has_model = archive_format(folder_at(self.path / MODEL)) == models.FORMAT
        return [n for n in names if (has_model if n == MODEL else (self.path / n).is_file())]

    def _require_room(self) -> None:
        ours = self._ours()
        if ours and not self._overwrite:
            raise InputError(
                f"{self.path} already holds a result; choose another --out, or pass --overwrite"
            )
        for name in self._names:
            if name not in ours and os.path.lexists(self.path / name):
                raise InputError(
                    f"{self.path / name} is not part of a dsparse result, so it will not be"
                    " overwritten; move it, or choose another --out"
                )

    def _new_checkpoint(self, earlier: list[Path]) -> Path:
        number = int(earlier[-1].name.partition("-")[2] or 1) + 1 if earlier else 1
        while (path := self.path / f"checkpoint-{number}".removesuffix("-1")).exists():
            number += 1
        return path
