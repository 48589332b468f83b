"""The flags of ``dsparse graph`` as an estimator."""

from types import SimpleNamespace
from typing import Any

from sklearn.model_selection import KFold, StratifiedKFold

from dsparse import graphs
from dsparse.checks import number
from dsparse.cli.graph import JOINT
from dsparse.cli.options import flag

_SHARED = ("penalize_diagonal", "covariance", "solver", "tol", "max_iter")


def estimator(flags: SimpleNamespace) -> Any:
    """A flag that was left out keeps the library's default."""
    _check_numbers(flags)
    joint = flags.classes is not None
    shared = _given(flags, *_SHARED, *JOINT)
    if flags.select is None and joint:
        return graphs.JointGraphicalLasso(flags.lambda1, flags.lambda2, **shared)
    if flags.select is None:
        return graphs.GraphicalLasso(flags.lambda1, **shared)
    shared |= _given(flags, "eps", "gamma", criterion="select", random_state="seed")
    if flags.select == "cv":
        splitter = StratifiedKFold if joint else KFold
        shared["cv"] = splitter(flags.cv or 5, shuffle=True, random_state=flags.seed or 0)
    if joint:
        grid = _given(flags, lambda1s="n_lambda1s", lambda2s="n_lambda2s")
        return graphs.JointGraphicalLassoCV(**grid, **shared)
    return graphs.GraphicalLassoCV(**_given(flags, alphas="n_lambda1s"), **shared)


def penalties(model: Any) -> dict[str, float | None]:
    """Those of the fit, given or chosen. With one class, ``alpha`` is ``lambda1``."""
    chosen = "_" if hasattr(model, "criterion") else ""
    first = "lambda1" if hasattr(model, "classes_") else "alpha"
    return {
        "lambda1": getattr(model, first + chosen),
        "lambda2": getattr(model, "lambda2" + chosen, None),
    }


def _given(flags: SimpleNamespace, *same: str, **renamed: str) -> dict[str, Any]:
    names = {name: name for name in same} | renamed
    values = {option: getattr(flags, name) for option, name in names.items()}
    return {option: value for option, value in values.items() if value is not None}


def _check_numbers(flags: SimpleNamespace) -> None:
    """Before any data is read."""
    number(flags.tol, "--tol", strict=True)
    for name, value in _given(flags, "lambda1", "lambda2", "gamma").items():
        number(value, flag(name))
    for name, value in _given(flags, "pooling", "eps").items():
        number(value, flag(name), high=1.0, strict=name == "eps")
