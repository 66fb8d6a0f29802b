"""How raw members are laid out: their locations, their sources and their lead times."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from skrain._core import Data, Floats, Integers, batches, check_count
from skrain._labels import HOUR, Cases, Locations, Support, case_dims, dry_like, read_cases


@dataclass(frozen=True, eq=False)
class RawMembers:
    """Cases of raw members, read as an ``InputLayout`` says."""

    cases: Cases
    #: The shape of one field. A case may hold several, and stations are a field of one row.
    shape: tuple[int, ...]
    #: Each case's lead time in hours, if labels give it.
    hours: Floats | None
    #: The share of the year that has passed in each case, or NaN without a date.
    seasons: Floats
    #: Each station's number in the fit, or -1 for a new one. None on a grid.
    stations: Integers | None


@dataclass(frozen=True, eq=False)
class InputLayout:
    """The places, sources and lead-time column of the members that a fit was given."""

    #: A grid may change its extent, and labelled stations may come and go.
    support: Support
    #: The number of members of each source. None stands for one source of any size.
    source_sizes: tuple[int, ...] | None
    lead_time_column: int | None

    @classmethod
    def of(cls, support: Support, source_sizes: Any, column: Any) -> "InputLayout":
        """Check the estimator's ``source_sizes`` and ``lead_time_column``."""
        if source_sizes is not None:
            if np.ndim(source_sizes) != 1 or len(source_sizes) == 0:
                raise ValueError(
                    f"source_sizes must list each source's members, as in (30, 20); got "
                    f"{source_sizes!r}."
                )
            source_sizes = tuple(check_count(size, "Each of source_sizes") for size in source_sizes)
        if isinstance(column, bool) or not isinstance(column, Integral | None):
            raise ValueError(
                f"lead_time_column must be None or a position on the last axis; got {column!r}."
            )
        return cls(support, source_sizes, None if column is None else int(column))

    @property
    def n_stations(self) -> int | None:
        """The number of stations in the fit, or None on a grid."""
        return self.support.n_locations if len(self.support.dims) == 1 else None

    def read(self, X: Data) -> RawMembers:
        """Read members, and match their places to those of the fit."""
        support, stations = self.support, None
        given = read_cases(X, "X", "member", support.location_dims(X, None))
        if self.n_stations is not None:
            stations = _match_other_stations(given.locations, cast(Locations, support.places))
            if stations is None:
                stations = np.arange(self.n_stations)
            else:
                support = replace(support, places=given.locations)
        cases = support.read(X, "member", reader=lambda *_: given)
        self._check_inputs(cases.values.shape[-1])
        timing = cases.timing
        hours = (timing.leads / HOUR).to_numpy() if "lead_time" in timing.labels else None
        seasons = np.full(len(cases), np.nan, "f4")
        if timing.has_dates:
            seasons[:] = timing.labels["time"].dt.day_of_year / 365.25
        return RawMembers(cases, (1, *cases.shape)[-2:], hours, seasons, stations)

    def read_in_parts(self, X: Data) -> Iterator[tuple[slice, RawMembers]]:
        """Yield consecutive cases with their rows, so that a lazy array is never loaded whole."""
        dims = (
            case_dims(X, self.support.location_dims(X, None)) if isinstance(X, xr.DataArray) else []
        )
        if not dims:
            yield slice(0, None), self.read(X)
            return
        n_steps, per_step = X.sizes[dims[0]], math.prod(X.sizes[dim] for dim in dims[1:])
        for part in batches(n_steps, X.size // n_steps, max_size=2**22):
            rows = slice(part.start * per_step, part.stop * per_step)
            yield rows, self.read(X.isel({dims[0]: part}))

    def split(self, raw: RawMembers, which: slice) -> tuple[list[Floats], Floats | None]:
        """Return each source's members in some cases, and their lead times in hours.

        The shapes are (n_fields, ny, nx, n_members) and (n_fields, ny, nx).
        """
        rows = raw.cases.rows(which)
        values, hours = rows.reshape(-1, *raw.shape, rows.shape[-1]), None
        if self.lead_time_column is not None:
            # Lead times are not amounts, so the conversion of units is undone.
            hours = values[..., self.lead_time_column] / raw.cases.factor
            values = np.delete(values, self.lead_time_column, axis=-1)
            if not (np.isnan(values).all(axis=-1) | (hours >= 0)).all():
                raise ValueError(
                    f"Column {self.lead_time_column} of X must hold lead times of at least 0 h "
                    "wherever there are members; got NaN or a negative number."
                )
        elif raw.hours is not None:
            of_fields = raw.hours[which].repeat(len(values) // len(rows))
            hours = np.broadcast_to(of_fields[:, None, None], values.shape[:-1])
        return np.split(values, np.cumsum(self.source_sizes or [0])[:-1], axis=-1), hours

    def _check_inputs(self, n_inputs: int) -> None:
        """Refuse a last axis that does not fit the sources and the lead-time column."""
        column = self.lead_time_column
        if column is not None and not (-n_inputs <= column < n_inputs and n_inputs > 1):
            raise ValueError(
                f"lead_time_column is {column}, but X has {n_inputs} input(s); expected that "
                "column beside the members."
            )
        n_members = n_inputs if column is None else n_inputs - 1
        if self.source_sizes and n_members != sum(self.source_sizes):
            lead = "" if column is None else " and the lead time"
            raise ValueError(
                f"X has {n_inputs} inputs; expected the {sum(self.source_sizes)} members of "
                f"source_sizes={self.source_sizes}{lead}. "
                "Give a missing member as NaN."
            )


def _match_other_stations(given: Locations, fitted: Locations) -> Integers | None:
    """Return each station's number in the fit, or -1, if labels show another set of stations."""
    match fitted.labels, given.labels:
        case [pd.Index() as known], [pd.Index() as labels] if known.is_unique and labels.is_unique:
            try:
                given.positions_of(fitted, "X", may_shift=True)
            except ValueError:
                return known.get_indexer(labels)
    return None


def without_values(X: Data) -> Data:
    """Return data with the same labels, without reading the values of a DataArray."""
    return dry_like(X) if isinstance(X, xr.DataArray) else X
