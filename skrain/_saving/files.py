"""Save and load a model, and turn whatever is wrong with a file into one clear error."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator

from skrain._saving.archive import Archive, UnreadableError, write_archive
from skrain._saving.estimators import read_model, write_model
from skrain._saving.node import Node
from skrain._saving.versions import upgrade


def save(
    model: BaseEstimator, path: str | os.PathLike[str], *, metadata: Mapping[str, Any] | None = None
) -> None:
    """Write a model to one file, which every later release of skrain can open.

    The file holds JSON and arrays, and no pickle. It appears whole or not at all.

    Parameters
    ----------
    model : estimator or sklearn.pipeline.Pipeline
        Any of skrain's estimators or a pipeline of them, fitted or not. A pipeline's ``memory``
        is left out.
    path : path-like
        By custom it ends in ``.skrain``. An earlier file is replaced.
    metadata : dict, default=None
        Notes to keep in the file's header, as JSON. They have no effect on the model.

    Raises
    ------
    TypeError
        For a step, a parameter, a label or metadata that the format cannot hold.
    ValueError
        For a model that :func:`load` would refuse, such as one of more than 4 GiB.

    See Also
    --------
    load : Read the model back.

    Examples
    --------
    >>> import tempfile
    >>> from skrain.baselines import SchaakeShuffle
    >>> model = SchaakeShuffle(n_members=5).fit([[0.0, 0.2], [1.0, 1.4], [0.3, 0.0]])
    >>> forecast = [[[0.0, 0.5, 2.0], [0.0, 1.0, 3.0]]]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(model, f"{folder}/model.skrain")
    ...     loaded = load(f"{folder}/model.skrain")
    >>> bool((loaded.predict(forecast) == model.predict(forecast)).all())
    True
    """
    if not isinstance(metadata, Mapping | None):
        raise TypeError(f"metadata must be a dict or None; got a {type(metadata).__name__}.")
    document = write_model(model)
    try:
        read_model(Node(document))  # better refused now than on the day that it is needed
        write_archive(Path(path), document, dict(metadata or {}))
    except ValueError as error:
        raise ValueError(f"The model cannot be saved to {path}: {error}") from error


def load(path: str | os.PathLike[str]) -> BaseEstimator:
    """Read a model that :func:`save` or ``skrain fit`` wrote.

    Nothing in the file is run, and it can name only skrain's own estimators.

    Parameters
    ----------
    path : path-like

    Returns
    -------
    estimator or sklearn.pipeline.Pipeline
        It gives the same members as the model that was saved.

    Raises
    ------
    ValueError
        If the file is no saved model, is damaged or too large, or has a newer format.

    See Also
    --------
    save : Write a model.

    Examples
    --------
    >>> import tempfile
    >>> from skrain import FieldShuffle
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     save(FieldShuffle(n_members=50), f"{folder}/model.skrain")
    ...     load(f"{folder}/model.skrain")
    FieldShuffle(n_members=50)
    """
    with _opened(path) as archive:
        return read_model(Node(upgrade(archive.document(), archive.version, archive.metadata)))


def read_metadata(path: str | os.PathLike[str]) -> dict[str, Any]:
    """Return the ``metadata`` that ``save`` was given, without reading the model."""
    with _opened(path) as archive:
        return archive.metadata


@contextmanager
def _opened(path: str | os.PathLike[str]) -> Iterator[Archive]:
    with Path(path).open("rb") as file:
        try:
            yield Archive(file)
        except UnreadableError as error:
            raise ValueError(f"{path} {error}") from None
        except MemoryError:
            raise
        except KeyError as error:  # while a document of an earlier version is rewritten
            raise ValueError(f"{path} is damaged: it lacks {error}.") from error
        # zipfile, zlib, NumPy, pandas and pyvinecopulib each have their own errors for bad input.
        except Exception as error:
            cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
            raise ValueError(f"{path} is damaged: {cause}.") from error
