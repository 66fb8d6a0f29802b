"""Read predictors from files, and lay them on a forecast's steps and cells as coordinates."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from skrain._labels import AS_IS, ISSUED, case_dims, read_timing
from skrain.io import (
    NETCDF_FORMATS,
    FileError,
    Options,
    PathLike,
    Stack,
    describe_places,
    expand,
    format_of,
    on_shared_places,
    open_stack,
    read_netcdf_variable,
    unit_of,
    warn,
)

#: ``"NAME"``, ``"NAME=FILE"``, a list of those, or a mapping from names to files or None.
PredictorOption: TypeAlias = Sequence[str] | str | Mapping[str, PathLike | None] | None


def read_predictor_option(option: PredictorOption) -> dict[str, list[Path] | None]:
    """Return the files of each predictor, or None for one that lies in the rain's files."""
    if isinstance(option, Mapping):
        pairs = [(name, path and os.fspath(path)) for name, path in option.items()]
    else:
        texts = [option] if isinstance(option, str) else list(option or ())
        pairs = [(*text.split("=", 1), None)[:2] for text in texts]  # type: ignore[misc]
    files: dict[str, list[Path] | None] = {}
    for name, path in pairs:
        if not name or path == "":
            raise ValueError(f"`predictor` must be NAME or NAME=FILE; got '{name}={path or ''}'.")
        files[name] = files.get(name) if path is None else (files.get(name) or []) + expand(path)
    return files


@dataclass(frozen=True, eq=False)
class _PredictorPart:
    """A predictor in one file, on the forecast's places."""

    #: The labels of its steps, or None if it is the same at all times.
    labels: pd.DataFrame | None
    #: Takes rows, and returns values of shape (n_rows, *places) or (n_rows,).
    read: Callable[[Any], Any]
    units: str | None

    def rows_for(self, wanted: pd.DataFrame) -> Any:
        """Return the row for each wanted step, or -1 where there is none.

        Steps are matched by valid time, and by run if both sides have runs. Return None if the
        labels cannot tell the steps apart.
        """
        if self.labels is None:
            return np.zeros(len(wanted), int)
        keys = [
            key for key in ("case", "time", "lead_time") if key in self.labels and key in wanted
        ]
        if ISSUED in self.labels and ISSUED in wanted and "lead_time" not in self.labels:
            keys = [ISSUED]  # one value for each run
        elif "time" in keys and not self.labels.duplicated("time").any():
            keys = ["time"]
        if not keys or self.labels.duplicated(keys).any():
            return None
        have, want = (pd.MultiIndex.from_frame(each[keys]) for each in (self.labels, wanted))
        return have.get_indexer(want)


@dataclass(frozen=True, eq=False)
class PredictorFiles:
    """The files of one predictor, matched to the places of a stack of rain."""

    name: str
    source: str
    parts: list[_PredictorPart]

    @classmethod
    def open(
        cls, name: str, paths: Sequence[Path], rain: Stack, options: Options
    ) -> "PredictorFiles | None":
        """Open the predictor in these files, or return None if they lack it."""
        netcdf = [path for path in paths if _is_netcdf(path)]
        parts = [part for path in netcdf if (part := _of_netcdf(path, name, rain, options))]
        if others := [path for path in paths if path not in netcdf]:
            as_is = Options(
                variable=(name,),
                units=AS_IS,
                missing_value=options.missing_value,
                date_order=options.date_order,
                timezone=options.timezone,
            )
            stack = open_stack(others, "observed", as_is)
            parts.append(
                _PredictorPart(stack.steps[["time"]], _grid_reader(stack, rain), unit_of(stack))
            )
        return cls(name, str(paths[0]), parts) if parts else None

    def coordinate(self, data: xr.DataArray, place_dims: Sequence[Any]) -> xr.Variable:
        """Return the predictor as a coordinate of ``data``, with NaN at steps that no file has."""
        timing, sizes = read_timing(data), {dim: data.sizes[dim] for dim in case_dims(data)}
        attrs = {"units": self.parts[0].units} if self.parts[0].units else {}
        values = None
        for part in self.parts:
            if part.labels is None:
                return xr.Variable(place_dims, part.read(np.zeros(1, int))[0], attrs)
            if (rows := part.rows_for(timing.labels)) is None:
                raise FileError(self.source, f"has no labels that tell the steps of {self.name}.")
            if (rows >= 0).any():
                found = part.read(rows[rows >= 0])
                if values is None:
                    kind = np.result_type(found, "f4") if found.dtype.kind in "biuf" else object
                    values = np.full((len(rows), *found.shape[1:]), np.nan, kind)
                values[rows >= 0] = found
        if values is None:
            values = np.full(len(timing), np.nan)
        dims = [*sizes, *place_dims[: values.ndim - 1]]
        return xr.Variable(dims, values.reshape(*sizes.values(), *values.shape[1:]), attrs)


def with_predictors(
    data: xr.DataArray, predictors: Sequence[PredictorFiles], *, must_have: bool = False
) -> xr.DataArray:
    """Add each predictor to gridded rain as a coordinate.

    With ``must_have``, as for a fit, a predictor that lacks all steps is refused, and one that
    lacks some gives a warning.
    """
    timed = case_dims(data)
    place_dims = [dim for dim in data.dims if dim not in timed][:2]
    for predictor in predictors:
        coordinate = predictor.coordinate(data, place_dims)
        lacking = coordinate.isnull().all([dim for dim in coordinate.dims if dim not in timed])
        if must_have and lacking.all():
            raise FileError(predictor.source, f"has {predictor.name} at none of the rain's times.")
        if must_have and lacking.any():
            share = f"{int(lacking.sum()):,} of {lacking.size:,}"
            warn(predictor.source, f"lacks {predictor.name} at {share} steps of the rain.")
        data = data.assign_coords({predictor.name: coordinate})
    return data


def open_predictors(
    files: Mapping[str, list[Path] | None],
    beside: Sequence[Path],
    rain: Stack,
    options: Options,
    *,
    optional: Sequence[str] = (),
) -> list[PredictorFiles]:
    """Open the named predictors, and those ``optional`` ones that the rain's files hold.

    A predictor without files of its own is looked for in the NetCDF files among ``beside``.
    """
    found = []
    for name, paths in (dict.fromkeys(optional) | dict(files)).items():
        if name in (*rain.places.coords, *rain.steps.columns, ISSUED) and not paths:
            continue  # the rain has it as a coordinate already
        own = paths or [path for path in beside if _is_netcdf(path)]
        if predictor := own and PredictorFiles.open(name, own, rain, options):
            found.append(predictor)
        elif paths or name not in optional:
            raise FileError(
                (paths or beside)[0],
                f"has no variable {name!r}."
                + ("" if paths else f" Name its file with `predictor={name}=FILE`."),
            )
    return found


def _is_netcdf(path: Path) -> bool:
    return format_of(path) in NETCDF_FORMATS


def _of_netcdf(path: Path, name: str, rain: Stack, options: Options) -> _PredictorPart | None:
    """Open the predictor in one NetCDF file or Zarr store, or return None if that lacks it."""
    if (stack := read_netcdf_variable(path, name, options)) is None:
        return None
    steps = stack.steps
    if options.time_marks == "issue" and "lead_time" in steps and ISSUED not in steps:
        steps = steps.assign(time=steps["time"] + steps["lead_time"])
    is_one_field = (
        stack.places.ndim > 0 and len(steps) == 1 and (not stack.step_dims or len(rain) > 1)
    )
    # Terrain often carries one meaningless date. A date among the rain's is meant.
    is_dated = "time" in steps and steps["time"].isin(rain.steps["time"]).any()
    is_static = is_one_field and not is_dated
    return _PredictorPart(None if is_static else steps, _grid_reader(stack, rain), unit_of(stack))


def _grid_reader(stack: Stack, rain: Stack) -> Callable[[Any], Any]:
    """Return a function that reads rows of a predictor: on the rain's grid, or one value each."""
    if stack.places.size == 1:
        return lambda rows: stack.read(rows).ravel()
    if stack.places.size < rain.places.size:
        raise FileError(
            stack.source,
            f"has {describe_places(stack.places)}, but {rain.source} has "
            f"{describe_places(rain.places)}. Put it on the rain's grid, or give one value a step.",
        )
    shared, matched = on_shared_places(rain, stack)
    if shared.places.size < rain.places.size:
        raise FileError(stack.source, f"covers only a part of the grid of {rain.source}.")
    return lambda rows: matched.read(rows)[..., 0]
