"""Open a file as it is stored, once its declared sizes are known to be within the limits."""

import gc
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import xarray as xr

from skrain._core import require
from skrain.io._errors import FileError, parsing
from skrain.io._files import unpacked
from skrain.io._limits import MAX_CELLS, MAX_STEPS, check_size

NETCDF_FORMS = {"netcdf3": "NetCDF", "netcdf4": "NetCDF", "zarr": "a Zarr store"}


@contextmanager
def opened(path: Path, form: str) -> Iterator[xr.Dataset]:
    """Nothing is decoded. A file is open only while it is read, so that there can be thousands."""
    with parsing(path, NETCDF_FORMS[form]), unpacked(path) as plain:
        settings = {"netcdf3": _classic, "netcdf4": _hdf5, "zarr": _zarr}[form](path, plain)
        with warnings.catch_warnings():
            # They are about other variables, or about what is checked here in other words.
            warnings.simplefilter("ignore")
            try:
                dataset = xr.open_dataset(plain, decode_cf=False, cache=False, **settings)
            except Exception as error:
                # SciPy warns when a half-read file is collected, so that must happen here.
                traceback.clear_frames(error.__traceback__)
                gc.collect()
                raise
        with dataset:
            if settings.get("zarr_format") == 2:
                _keep_zeros(dataset)
            yield dataset


def _classic(path: Path, plain: Path) -> dict[str, Any]:
    with plain.open("rb") as file:
        if file.read(4) == b"CDF\x05":
            raise FileError(path, "is in the CDF-5 format. Convert it: nccopy -k nc4.")
    return {"engine": "scipy"}


def _hdf5(path: Path, plain: Path) -> dict[str, Any]:
    """A file whose top is empty may have everything in one group, as IMERG has."""

    def has_fields(group: Any) -> bool:
        return any(getattr(item, "ndim", 0) > 1 for item in group.values())

    with h5py.File(plain, "r") as file:
        groups = [g for g in file.values() if isinstance(g, h5py.Group) and has_fields(g)]
        is_empty = all(isinstance(item, h5py.Group) for item in file.values())
        group = groups[0] if is_empty and len(groups) == 1 else file
        for name, array in group.items():
            # NetCDF keeps a dim without labels as an array that is never read.
            is_labels = "CLASS" in array.attrs and "not a netCDF var" not in str(
                array.attrs.get("NAME")
            )
            _check_declared_size(path, name, array, is_loaded=is_labels)
        return {"engine": "h5netcdf", "phony_dims": "sort", "group": group.name}


def _zarr(path: Path, _: Path) -> dict[str, Any]:
    for name, array in require("zarr", "formats").open_group(str(path), mode="r").arrays():
        dims = array.attrs.get("_ARRAY_DIMENSIONS") or getattr(
            array.metadata, "dimension_names", None
        )
        _check_declared_size(path, name, array, is_loaded=name in (dims or ()))
    return {"engine": "zarr", "zarr_format": 3 if (path / "zarr.json").exists() else 2}


def _check_declared_size(path: Path, name: str, array: Any, *, is_loaded: bool) -> None:
    """A small file can declare huge labels or texts, and xarray loads those when it opens one."""
    if getattr(array, "ndim", 0) == 1:
        check_size(path, array.size, MAX_CELLS, f"values along {name}")
    if getattr(array, "ndim", 0) and ((is_loaded and array.ndim == 1) or array.dtype.kind == "O"):
        check_size(path, array.size, MAX_STEPS, f"labels in {name}")


def _keep_zeros(dataset: xr.Dataset) -> None:
    """Zarr 2 gives unwritten cells its fill value, by default 0, which xarray takes for a mask."""
    for variable in dataset.variables.values():
        if variable.attrs.get("_FillValue") == 0 and not variable.attrs.get("add_offset"):
            del variable.attrs["_FillValue"]
