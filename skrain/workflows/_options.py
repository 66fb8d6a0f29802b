"""Read and check the options that several workflows have."""

import os
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from skrain.io import Options, PathLike, check_apart, check_output

#: The reading options that collect all their values. For any other, the last value counts.
_REPEATED = ("variable", "missing_value")
#: The files that each prefix of a value stands for, as in ``units="forecast:m"``.
_SCOPES = {"observed": "observed", "forecast": "forecast", "members": "forecast"}


def options_for(files: str, reading: Mapping[str, Any], *, deaccumulate: bool = False) -> Options:
    """Return the reading options for the ``"observed"`` or for the ``"forecast"`` files.

    A value with a prefix, such as ``"forecast:m"``, applies to those files only, and there it takes
    precedence over a value without one.
    """
    chosen: dict[str, Any] = {}
    for name, values in reading.items():
        general, own = [], []
        if name == "bbox" and not all(isinstance(value, str) for value in np.ravel(values)):
            values = [values]  # four numbers are one value
        for value in values if isinstance(values, list | tuple) else [values]:
            scope, colon, rest = str(value).partition(":")
            if colon and scope in _SCOPES:
                if _SCOPES[scope] == files:
                    own.append(rest)
            elif value is not None:
                general.append(value)
        if general or own:
            chosen[name] = own + general if name in _REPEATED else (own or general)[-1]
    return Options.of(**chosen, deaccumulate=deaccumulate)


def check_outputs(
    outputs: Iterable[tuple[PathLike | None, Collection[str] | None]],
    inputs: Iterable[Any],
    reading: Mapping[str, Any],
) -> None:
    """Refuse an output that cannot be written or would replace an input, before any work is done.

    Each output is a path, or None if it is not wanted, with the extensions that it may have.
    Inputs that are not paths, such as a model in memory, are ignored. A list of stations among the
    reading options counts as an input.
    """
    wanted = [(Path(path), suffixes) for path, suffixes in outputs if path is not None]
    stations = [options_for(files, reading).stations for files in ("observed", "forecast")]
    read = [Path(each) for each in (*inputs, *stations) if isinstance(each, str | os.PathLike)]
    check_apart([path for path, _ in wanted], read)
    for path, suffixes in wanted:
        check_output(path, suffixes)
