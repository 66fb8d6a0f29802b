"""Read a variable's stored numbers on demand, and unpack them to values."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Floats, Integers, float_type
from skrain.io import _limits
from skrain.io._readers.netcdf.dims import VERSIONS, DimRoles
from skrain.io._stack import Cells, take_positions

#: What the NetCDF library leaves where nothing was written. Bytes have no such value.
_UNWRITTEN = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


@dataclass(frozen=True)
class Packing:
    """How stored numbers become values, by CF and the NetCDF User Guide.

    A value is ``stored * scale + offset``, unless the stored number is a code for no data or lies
    outside the valid range. This is not left to xarray, which ignores valid ranges, the default
    fill values, and codes in another type than the data.
    """

    #: The type of the stored numbers, with the sign that ``_Unsigned`` gives them.
    stored: Any
    #: The type of the values.
    dtype: Any
    codes: tuple[Any, ...] = ()
    valid: tuple[float, float] = (-np.inf, np.inf)
    scale: Any = 1
    offset: Any = 0

    @classmethod
    def of(cls, variable: xr.Variable) -> "Packing":
        """Read the packing from a variable's attributes."""
        attrs, own = variable.attrs, variable.dtype.newbyteorder("=")
        sign = {"true": "u", "false": "i"}.get(str(attrs.get("_Unsigned")).casefold(), own.kind)
        stored = np.dtype(f"{sign}{own.itemsize}") if own.kind in "iu" else own
        scale, offset = (
            _numbers(attrs.get(name, default))[0]
            for name, default in (("scale_factor", np.int8(1)), ("add_offset", np.int8(0)))
        )
        codes = [*_numbers(attrs.get("_FillValue")), *_numbers(attrs.get("missing_value"))]
        unwritten = _UNWRITTEN.get(own.str[1:])
        # Packing over the whole range of the type puts dry cells at the default code.
        if unwritten and (own.kind == "f" or "_FillValue" not in attrs):
            codes += [unwritten] if abs(unwritten * float(scale) + offset) > abs(scale) else []

        def as_stored(number: Any) -> Any:
            """Wrap a negative number to the large one that it stands for in unsigned data."""
            wraps = stored != own and not np.iinfo(stored).min <= number <= np.iinfo(stored).max
            return np.array(number).astype(np.int64).astype(stored)[()] if wraps else number

        limits = _numbers(attrs.get("valid_range"))[:2]
        if len(limits) < 2:
            limits = [
                next(iter(_numbers(attrs.get(f"valid_{end}"))), None) for end in ("min", "max")
            ]
        valid = []
        for limit, side in zip(limits, (-1, 1), strict=True):
            if limit is None:
                valid.append(side * np.inf)
            elif own.kind != "f" and limit.dtype.kind == "f":  # against CF, in the values' unit
                valid.append(float((limit - offset) / scale + side * np.sign(scale) / 2))
            else:
                valid.append(float(as_stored(limit)))
        # Single precision holds all that two packed bytes do.
        dtype = (
            np.float32 if own.itemsize <= 2 else float_type(np.result_type(own, scale, np.float32))
        )
        known = tuple(as_stored(code) for code in codes if not np.isnan(code))
        return cls(stored, dtype, known, (min(valid), max(valid)), scale, offset)

    @property
    def masks_zero(self) -> bool:
        """Whether the codes or the valid range mask a value of 0, or leave no value above 0."""
        dry = -float(self.offset) / float(self.scale)
        slack = 0 if self.stored.kind == "f" else 0.5
        return dry in self.codes or self.valid[0] > dry + slack or self.valid[1] == dry

    def unpack(self, numbers: Any) -> Floats:
        """Return floats with NaN for no data. The result may be the given array itself."""
        numbers = numbers.astype(self.stored, copy=False)
        if self.scale == 1 and self.offset == 0:
            values = numbers.astype(self.dtype, copy=not numbers.flags.writeable)
        else:
            exact = np.result_type(numbers.dtype, self.scale, self.offset, np.float32)
            values = (numbers.astype(exact) * self.scale + self.offset).astype(self.dtype)
        lowest, highest = np.fmin.reduce(numbers, axis=None), np.fmax.reduce(numbers, axis=None)
        # A float's code may be stated in the other precision.
        slack = 1e-6 if self.stored.kind == "f" else 0
        gaps = [
            (-np.inf, np.nextafter(self.valid[0], -np.inf)),
            (np.nextafter(self.valid[1], np.inf), np.inf),
        ]
        gaps += [
            (code - slack * abs(float(code)), code + slack * abs(float(code)))
            for code in self.codes
        ]
        for low, high in np.array(gaps, float):
            if low <= highest and high >= lowest:
                values[(numbers >= low) & (numbers <= high)] = np.nan
        return values


def _numbers(attribute: Any) -> list[Any]:
    """Return the numbers in an attribute, in their own type. Some files have them as text."""
    numbers = np.ravel([] if attribute is None else attribute)
    if numbers.dtype.kind not in "fiu":
        numbers = pd.to_numeric(numbers.astype(str).astype(object), errors="coerce")
        numbers = numbers[~np.isnan(numbers)]
    return list(numbers)


@dataclass(frozen=True)
class StoredVariable:
    """A variable of a file, with all that is needed to read a part of it."""

    open: Callable[[], AbstractContextManager[xr.Dataset]]
    name: Hashable
    roles: DimRoles
    packing: Packing

    def read(self, rows: Integers, cells: Cells) -> Floats:
        """Return the values of these steps and cells, as ``Stack.reader`` does."""
        roles = self.roles
        spans = [slice(c.min(), c.max() + 1, np.gcd.reduce(c - c.min()) or 1) for c in cells]
        inside = [(c - span.start) // span.step for c, span in zip(cells, spans, strict=True)]
        order = [*roles.cases, *roles.places]
        with self.open() as dataset:
            variable = dataset.variables[self.name]
            single = set(variable.dims) - {*order, roles.level_dim, VERSIONS}
            box = dict(zip(roles.places, spans, strict=True))
            variable = variable.isel(box | dict.fromkeys(single, 0))
            n_levels = variable.sizes.get(roles.level_dim, 1)
            values = np.empty((len(rows), *map(len, cells), n_levels), self.packing.dtype)
            for targets, selection, picked in self._plan_reads(rows, variable):
                part = variable.isel(selection).load()
                part = part.copy(data=self.packing.unpack(part.to_numpy()))
                if VERSIONS in part.dims:
                    part = part.reduce(_first_known, VERSIONS)
                shape = -1, *(part.sizes[dim] for dim in roles.places), n_levels
                block = part.transpose(*order, ...).to_numpy().reshape(shape)
                values[targets] = take_positions(block, [picked, *inside])
        return values

    def _plan_reads(
        self, rows: Integers, variable: xr.Variable
    ) -> Iterator[tuple[Integers, dict[Hashable, slice], Integers]]:
        """Split the rows into runs of consecutive steps, each of which is read at once.

        For each run, yield its indices among ``rows``, what to select from the variable, and which
        of the selected steps are wanted. A small variable is read whole.
        """
        dims = self.roles.cases
        if not dims or (variable.size <= _limits.BLOCK_VALUES // 8 and len(rows) > 1):
            yield np.arange(len(rows)), {}, rows
            return
        shape = [variable.sizes[dim] for dim in dims]
        order = np.argsort(rows)
        *leading, last = np.unravel_index(rows[order], shape)
        apart = (np.diff(rows[order]) > 1) | (np.diff(rows[order] // shape[-1]) > 0)
        for run in np.split(np.arange(len(rows)), np.flatnonzero(apart) + 1):
            ranges = [slice(at[run[0]], at[run[-1]] + 1) for at in (*leading, last)]
            yield order[run], dict(zip(dims, ranges, strict=True)), last[run] - last[run[0]]


def _first_known(values: Floats, axis: int) -> Floats:
    first = np.isnan(values).argmin(axis=axis, keepdims=True)
    return np.take_along_axis(values, first, axis).squeeze(axis)


def read_weighted_sum(
    terms: list[tuple[StoredVariable, float]], rows: Integers, cells: Cells
) -> Floats:
    """Read variables that have the same dims, and add them up. The first has the weight 1."""
    (first, _), *others = terms
    total = first.read(rows, cells)
    for variable, weight in others:
        total += weight * variable.read(rows, cells)
    return total
