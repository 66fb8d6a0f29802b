"""Read predictors from files, and lay them on a forecast's steps and cells as coordinates."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from skrain._labels import AS_IS, ISSUED, axis_of, case_dims, read_timing, stated_units
from skrain.io import (
    Cells,
    FileError,
    Options,
    PathLike,
    Stack,
    check_memory,
    describe_places,
    expand,
    on_shared_places,
    open_stack,
    warn,
)

#: ``"NAME"``, ``"NAME=FILE"``, a list of those, or a mapping from names to files or None.
PredictorOption: TypeAlias = Sequence[str] | str | Mapping[str, PathLike | None] | None
_NETCDF_STARTS = (b"CDF", b"\x89HDF")


def read_predictor_option(option: PredictorOption) -> dict[str, list[Path] | None]:
    """The files of each name, or None if it is to be found beside the rain."""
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
class _Part:
    """A predictor in one file, on the forecast's places."""

    #: Of its steps. None if it is the same at all times.
    labels: pd.DataFrame | None
    #: Gives (n_rows, *places) or (n_rows,) values.
    read: Callable[[Any], Any]
    units: str | None

    def rows_for(self, wanted: pd.DataFrame) -> Any:
        """By valid time, and by the run if both have one. -1 where it has no step."""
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
    """One predictor for a stack of rain."""

    name: str
    source: str
    parts: list[_Part]

    @classmethod
    def open(
        cls, name: str, paths: Sequence[Path], rain: Stack, options: Options
    ) -> "PredictorFiles | None":
        """None if the files lack it."""
        netcdf = [path for path in paths if _is_netcdf(path)]
        parts = [part for path in netcdf if (part := _of_netcdf(path, name, rain, options))]
        if others := [path for path in paths if path not in netcdf]:
            as_it_is = Options(
                variable=(name,),
                units=AS_IS,
                missing_value=options.missing_value,
                date_order=options.date_order,
                timezone=options.timezone,
            )
            stack = open_stack(others, "observed", as_it_is)
            read = partial(_first_value, stack) if stack.places.size == 1 else _on_grid(stack, rain)
            units = stated_units(stack.places)
            parts.append(_Part(stack.steps[["time"]], read, None if units == AS_IS else units))
        return cls(name, str(paths[0]), parts) if parts else None

    def coordinate(self, data: xr.DataArray, place_dims: Sequence[Any]) -> xr.Variable:
        """For some of the rain's steps. It is NaN at those that no file has."""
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
    """The rain of a grid with each as a coordinate. For a fit, it must have some of the steps."""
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
    """Those named, and any of the optional ones that lie ``beside`` the rain in NetCDF files."""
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
    if path.is_dir():
        return True  # a Zarr store, as folders of files have been expanded
    with path.open("rb") as file:
        return file.read(4).startswith(_NETCDF_STARTS)


def _open_dataset(path: Path) -> xr.Dataset:
    try:
        engine = "zarr" if path.is_dir() else None
        return xr.open_dataset(path, engine=engine, decode_timedelta=False, cache=False)
    except (OSError, ValueError) as error:
        raise FileError(path, f"is truncated or damaged ({error}).") from error


def _of_netcdf(path: Path, name: str, rain: Stack, options: Options) -> _Part | None:
    with _open_dataset(path) as dataset:
        if name not in dataset.variables:
            return None
        labels = [each for each in dataset.data_vars if each != name and dataset[each].ndim <= 2]
        timed = [each for each in labels if dataset[each].dtype.kind == "M" or "lead" in str(each)]
        values = dataset.set_coords(timed)[name]
        steps = case_dims(values)
        places = [dim for dim in values.dims if dim not in steps and values.sizes[dim] > 1]
        if len(places) not in (0, 2) or not (steps or places or read_timing(values).has_dates):
            raise FileError(
                path,
                f"{name} has the dims {values.dims}; expected times, a grid, or both.",
            )
        timing = read_timing(values)
        if places and axis_of(places[0], values[places[0]].attrs) == "X":
            places.reverse()
        shape = [values.sizes[dim] for dim in places]
        coords = {dim: values[dim].variable.load() for dim in places if dim in values.coords}
        grid = xr.DataArray(np.broadcast_to(np.float32(0), shape), coords, places)
    table = timing.labels
    if options.time_marks == "issue" and "lead_time" in table and ISSUED not in table:
        table = table.assign(time=table["time"] + table["lead_time"])
    reader = partial(_read_netcdf, path.absolute(), name, steps, places, options.missing_value)
    stack = Stack(str(path), table, grid, None, reader)
    read = _on_grid(stack, rain) if places else partial(_first_value, stack)
    is_static = bool(places) and len(table) == 1 and (not steps or len(rain) > 1)
    return _Part(
        None if is_static and not _is_one_of(table, rain) else table, read, stated_units(values)
    )


def _is_one_of(table: pd.DataFrame, rain: Stack) -> bool:
    """Terrain often carries one meaningless date. A date among the rain's is meant."""
    return "time" in table and bool(table["time"].isin(rain.steps["time"]).any())


def _read_netcdf(
    path: Path,
    name: str,
    steps: Sequence[Any],
    places: Sequence[Any],
    codes: Sequence[float],
    rows: Any,
    cells: Cells,
) -> Any:
    with _open_dataset(path) as dataset:
        variable = dataset.variables[name]
        box = {dim: slice(at.min(), at.max() + 1) for dim, at in zip(places, cells, strict=True)}
        single = {dim: 0 for dim in variable.dims if dim not in (*steps, *places)}
        variable, sizes = variable.isel(box | single), [variable.sizes[dim] for dim in steps]
        check_memory(path, 8 * len(rows) * variable.size // np.prod(sizes, dtype=int), name)
        picked = (dict(zip(steps, np.unravel_index(row, sizes), strict=True)) for row in rows)
        values = np.array([variable.isel(at).transpose(*places).to_numpy() for at in picked])
    if values.dtype.kind == "S":
        values = np.char.decode(values)
    if codes and values.dtype.kind in "iuf":
        values = np.where(np.isin(values, codes), np.nan, values)
    return values[:, *np.ix_(*(at - at.min() for at in cells))][..., None]


def _first_value(stack: Stack, rows: Any) -> Any:
    return stack.reader(rows, tuple(np.zeros(1, int) for _ in stack.places.dims)).ravel()


def _on_grid(stack: Stack, rain: Stack) -> Callable[[Any], Any]:
    if stack.places.size < rain.places.size:
        raise FileError(
            stack.source,
            f"has {describe_places(stack.places)}, but {rain.source} has "
            f"{describe_places(rain.places)}. Put it on the rain's grid, or give one value a step.",
        )
    shared, matched = on_shared_places(rain, stack)
    if shared.places.size < rain.places.size:
        raise FileError(stack.source, f"covers only a part of the grid of {rain.source}.")
    cells = tuple(map(np.arange, rain.places.shape))
    return lambda rows: matched.reader(rows, cells)[..., 0]
