"""Saved models: checked archives of plain data, with no pickles."""

import copy
import warnings
from typing import Any

from sklearn.base import BaseEstimator

from dsparse._version import __version__
from dsparse.data.archive import open_archive, write_archive
from dsparse.data.files import Location, is_url, local_path
from dsparse.errors import InputError, InputTypeError
from dsparse.io.decoding import decode
from dsparse.io.encoding import Encoder
from dsparse.io.redaction import redact
from dsparse.io.registry import MODELS, class_named

FORMAT = "dsparse-model"
VERSION = 1


def save(model: Any, path: Location, *, overwrite: bool = False) -> None:
    """Write an estimator or a path, whole, as a zarr folder that appears only when complete.

    Parameters
    ----------
    model : one of dsparse's estimators, fitted or not, or a :class:`RegressionPath`.
    path : the local folder to create.
    overwrite : replace a saved model at ``path``. Nothing else is ever replaced.
    """
    name = type(model).__name__
    if name not in MODELS or class_named(name) is not type(model):
        raise InputTypeError(f"a {name} cannot be saved; save(model, path) takes a dsparse model")
    encoder = Encoder()
    attributes = {"dsparse": __version__, "model": encoder.encode(_storable(model), "model")}
    write_archive(
        path, FORMAT, VERSION, attributes=attributes, arrays=encoder.arrays, overwrite=overwrite
    )


def load(path: Location) -> Any:
    """Read what :func:`save` wrote, from a path or a URL, checking every byte."""
    if not is_url(path) and not local_path(path).exists():
        raise InputError(f"{path} does not exist")
    archive = open_archive(path, FORMAT, VERSION)
    try:
        return decode(archive.attributes["model"], archive)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(
            f"{redact(str(path))} is not a model that this dsparse can read ({error});"
            " if a newer one wrote it, upgrade dsparse-solver"
        ) from error


def _storable(model: Any) -> Any:
    """A shallow copy without credentials, and without a splitter that is code."""
    if not isinstance(model, BaseEstimator):
        return model
    model = copy.copy(model)
    for name, value in model.get_params(deep=False).items():
        if isinstance(value, str):
            setattr(model, name, redact(value))
    try:
        Encoder().encode(getattr(model, "cv", None), "cv")
    except InputTypeError as error:
        notice = f"{error}. The saved model has cv=None: it predicts alike, but set cv to refit it."
        warnings.warn(notice, UserWarning, stacklevel=3)
        model.set_params(cv=None)
    return model
