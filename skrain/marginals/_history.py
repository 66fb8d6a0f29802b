"""The past cases that a dependence is learnt from, as intervals of ranks."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from skrain._core.compiled import batches
from skrain._core.drawing import draw_midpoints, midpoint_levels
from skrain._core.history import NEEDS_Y, complete_cases
from skrain._core.reading import read_cases
from skrain._core.types import Booleans, Data, Floats, Integers
from skrain.marginals._marginal_cases import MarginalCases
from skrain.marginals._ranks import rank_in_forecast, recalibrate

#: A case counts if its chance of rain is at least this share of a typical rainy case's.
LEAST_RELATIVE_CHANCE = 0.25
#: The size of the ensembles by which past cases are judged.
N_VALUES = 20


@dataclass(frozen=True, eq=False)
class History:
    """Complete observed fields, and the forecasts for them if there were any."""

    marginals: MarginalCases
    #: (n, n_locations), and the row of each among the marginals' cases.
    fields: Floats
    rows: Integers
    n_incomplete: int

    @classmethod
    def read(cls, marginals: MarginalCases, y: Data) -> "History":
        """The observations are ``y`` if given, and else the cases themselves."""
        if y is not None:
            observed = read_cases(y, "y", None, marginals._location_dims)
            fields = marginals._cases.observed_rows(observed, ("X", "y"))
        elif marginals._forecast is None:
            fields = marginals._cases.rows()
        else:
            raise ValueError(NEEDS_Y)
        rows = complete_cases(fields, marginals._climatology.resolution)
        return cls(marginals, fields[rows], rows, len(fields) - len(rows))

    def __len__(self) -> int:
        return len(self.rows)

    def at_most(self, n_cases: int | None, rng: np.random.Generator) -> "History":
        """A random choice of the cases, in their order."""
        return self._select(np.sort(rng.permutation(len(self))[:n_cases]))

    def where_rain_was_forecast(self) -> "History":
        """The cases like those in which an arrangement matters. The choice ignores what fell.

        Among all hours, most of the dependence is that whole areas are dry together, which the
        forecast already knows. If too few cases would remain, all do.
        """
        if self.marginals._forecast is None:
            return self
        comparable = self.marginals._climatology.comparable
        dry = comparable(self.fields).min()
        chance = np.empty(len(self))
        for batch in batches(len(self), self.marginals._cases.values[0].size):
            values = self.values(batch)
            wet = np.where(np.isnan(values), np.nan, comparable(values) > dry)
            chance[batch] = wet.mean(axis=(1, 2))
        chosen = self._select(np.flatnonzero(is_rainy(chance)))
        enough = len(chosen) >= 20 and np.ptp(comparable(chosen.fields), axis=0).any()
        return chosen if enough else self

    def intervals(self) -> tuple[Floats, Floats]:
        """The (n, n_locations) limits of each value's rank in (0, 1]. Ties share an interval."""
        forecast, climatology = self.marginals._forecast, self.marginals._climatology
        if forecast is None or self.marginals._reference == "climatology":
            values = climatology.comparable(self.fields)
            below = stats.rankdata(values, "min", axis=0) - 1
            return below / len(self), stats.rankdata(values, "max", axis=0) / len(self)
        lower, upper = np.empty((2, *self.fields.shape))
        for b in batches(len(self), forecast.cases.values[0].size):
            quantiles = forecast.quantiles(self.rows[b])
            lower[b], upper[b] = rank_in_forecast(
                self.fields[b], quantiles, forecast.levels, climatology.resolution
            )
        return recalibrate(lower, upper)

    def values(self, which: slice = slice(None)) -> Floats:
        """Ascending (n, n_locations, N) values for each case: its forecast's, or climatology's."""
        forecast = self.marginals._forecast
        if forecast is not None:
            return draw_midpoints(forecast.quantiles(self.rows[which]), forecast.levels, N_VALUES)
        values = np.quantile(self.fields, midpoint_levels(N_VALUES), axis=0).T
        return np.broadcast_to(values, (len(self.rows[which]), *values.shape))

    def _select(self, which: Integers) -> "History":
        return replace(self, fields=self.fields[which], rows=self.rows[which])


def is_rainy(chance: Floats) -> Booleans:
    """Which chances of rain count, beside that of a typical case in which rain falls."""
    typical = np.nansum(chance**2) / max(float(np.nansum(chance)), 1e-30)
    return chance >= LEAST_RELATIVE_CHANCE * typical
