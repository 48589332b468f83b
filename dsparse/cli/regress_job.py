"""``dsparse regress``, from its files to its results."""

import time
from dataclasses import asdict
from types import SimpleNamespace
from typing import Any

import numpy as np
import typer
from sklearn.exceptions import ConvergenceWarning

from dsparse.cli import job, messages, regress_fit, regress_tables
from dsparse.io.dataset import Dataset, open_dataset
from dsparse.io.dialect import CsvOptions
from dsparse.io.results import ResultFolder
from dsparse.io.vectors import Grouping, read_groups, read_rows

_CURVES = {"alpha": [], "cv": ["cv.csv"], "select": ["criterion.csv"]}
_SHOWN = 10


def run(flags: SimpleNamespace) -> None:
    regress_fit.fill_defaults(flags)
    names = ["coefficients.csv", *_CURVES[flags.mode]]
    folder = ResultFolder(flags.out, names, resume=flags.resume, overwrite=flags.overwrite)
    with job.memory_limit(flags.memory), job.resumable(folder):
        with messages.recorded_warnings() as notices:
            model, grouping, facts = _fit(flags, folder)
        tables = {"coefficients.csv": regress_tables.coefficients(model, grouping)}
        tables |= {name: regress_tables.curve(model, flags) for name in _CURVES[flags.mode]}
        summary = _summary(model, flags, notices) | facts
        folder.publish(model, tables, summary)
    if not flags.quiet:
        _report(model, summary, tables["coefficients.csv"], flags.out)
    if not summary["certified"]:
        raise typer.Exit(messages.SHORT_OF_TOL)


def _fit(flags: SimpleNamespace, folder: ResultFolder) -> tuple[Any, Grouping, dict[str, Any]]:
    csv = CsvOptions(flags.encoding, flags.decimal, flags.header, flags.id_column)
    vectors = [name for name in (flags.target, flags.sample_weight) if name is not None]
    with open_dataset(flags.data, csv, vectors=vectors, drop=flags.drop or ()) as data:
        y = read_rows(flags.target, data, csv, labels=flags.loss == "logistic")
        weights = None
        if flags.sample_weight is not None:
            weights = read_rows(flags.sample_weight, data, csv, labels=False)
        grouping = read_groups(flags.groups, data, csv)
        penalty = {"groups": grouping.groups, "feature_weights": _feature_weights(data)}
        with job.cluster(flags.workers, flags.scheduler):
            start = time.perf_counter()
            model = regress_fit.fit(flags, data.matrix, y, weights, penalty, folder.checkpoint)
            seconds = time.perf_counter() - start
    n_samples, n_columns = data.matrix.shape
    facts = {"n_samples": n_samples, "n_features": n_columns - len(data.excluded)}
    return model, grouping, facts | {"fit_seconds": seconds}


def _feature_weights(data: Dataset) -> np.ndarray | None:
    return np.where(data.feature_mask(), 1.0, np.inf) if data.excluded else None


def _summary(model: Any, flags: SimpleNamespace, notices: list[Any]) -> dict[str, Any]:
    # A choice among fits is only as sure as all of them.
    missed = any(isinstance(notice, ConvergenceWarning) for notice in notices)
    chosen = "_" if flags.mode == "cv" else ""
    return {
        "command": "regress",
        "model": type(model).__name__,
        "certified": model.certificate_.converged and not missed,
        "certificate": asdict(model.certificate_),
        "alpha": getattr(model, f"alpha{chosen}"),
        "l1_ratio": getattr(model, f"l1_ratio{chosen}"),
        "intercept": np.ravel(model.intercept_)[0],
        "classes": getattr(model, "classes_", None),
        "n_nonzero": np.count_nonzero(model.coef_),
        "n_passes": model.n_passes_,
        "warnings": [str(notice) for notice in notices],
        "settings": vars(flags),
        "versions": job.versions(),
    }


def _report(model: Any, summary: dict[str, Any], table: dict[str, Any], out: str) -> None:
    print(
        f"{summary['n_nonzero']:,} of {summary['n_features']:,} features selected at"
        f" alpha {summary['alpha']:.6g}, l1 ratio {summary['l1_ratio']:g}"
    )
    values = table["coefficient"]
    for k in np.argsort(-np.abs(values), kind="stable")[:_SHOWN]:
        print(f"  {values[k]:12.5g}  {table['feature'][k]}")
    if len(values) > _SHOWN:
        print(f"  and {len(values) - _SHOWN:,} smaller")
    print(messages.describe_certificate(model.certificate_))
    print(f"{summary['n_passes']} passes in {summary['fit_seconds']:.1f} s; results are in {out}")
