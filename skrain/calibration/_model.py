"""A trained neural net, with all that is needed to run it."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skrain._core import Data, Floats, Integers, batches, map_threads, one_blas_thread
from skrain._labels import Cases, quantile_labels
from skrain.calibration._features import DRY_WIDTH, Fields, Scale
from skrain.calibration._layout import InputLayout, RawMembers
from skrain.calibration._neural_net import Standardisation, Weights, forward, initial_weights
from skrain.calibration._sample import Sample, annual_harmonics, station_climates

#: The neural net runs on this many cells of a field at once.
N_CELLS = 2048


@dataclass(frozen=True, eq=False)
class Model:
    """A fitted C³ model. It forecasts with NumPy alone."""

    layout: InputLayout
    scale: Scale
    #: The quantile levels in the user's order. The columns of the head have them ascending.
    levels: Floats
    #: The shortest and the longest lead time of the history, in hours.
    lead_range: tuple[float, float] | None
    standardisation: Standardisation
    weights: Weights

    @classmethod
    def untrained(
        cls,
        cases: Cases,
        sample: Sample,
        layout: InputLayout,
        scale: Scale,
        levels: Floats,
        n_hidden: int,
        rng: np.random.Generator,
    ) -> "Model":
        """Return a model with random weights that forecasts the sample's climatology."""
        features, truth = sample.take(rng.permutation(len(sample))[: 2**15])
        spread_dry = scale.dry_limit - DRY_WIDTH * rng.random(len(truth))
        climatology = np.quantile(np.where(scale.is_wet(truth), truth, spread_dry), np.sort(levels))
        climates = station_climates(sample, scale, layout.n_stations)
        standardisation = Standardisation.of(features, climates, annual_harmonics(cases, sample))
        n_rows = layout.n_stations or features.taps[0].size
        weights = initial_weights(standardisation, n_rows, n_hidden, climatology, rng)
        return cls(layout, scale, levels, sample.lead_range, standardisation, weights)

    def predict(self, X: Data, n_jobs: int | None) -> Data:
        """Return labelled quantiles in the unit of ``X``, without a warning of new stations."""
        return self.labelled_quantiles(self.layout.read(X), n_jobs)

    def labelled_quantiles(self, raw: RawMembers, n_jobs: int | None) -> Data:
        """Return labelled quantiles, in the data's own unit, for members that have been read."""
        quantiles = self.quantiles(raw, n_jobs)
        if raw.cases.factor != 1:
            quantiles /= raw.cases.factor
        return raw.cases.label_along(quantiles, quantile_labels(self.levels))

    @one_blas_thread
    def quantiles(self, raw: RawMembers, n_jobs: int | None) -> Floats:
        """Return (n_cases, n_locations, n_levels) in the data's own order and the fit's unit."""
        cases = raw.cases
        self.check_lead_times(raw)
        if len(self.standardisation.harmonics) and not cases.timing.has_dates:
            warnings.warn(
                "X has no dates, so it gets the calibration of all seasons pooled. Label X with "
                "time, as the history was.",
                stacklevel=5,
            )
        result = np.empty((len(cases), cases.locations.size, len(self.levels)), cases.values.dtype)
        with_taps = bool(self.weights.context.any())

        def fill(batch: slice) -> None:
            sources, hours = self.layout.split(raw, batch)
            if self.lead_range is None:
                hours = None
            else:
                hours = np.clip(self.lead_range[0] if hours is None else hours, *self.lead_range)
            fields = Fields.of(
                sources, hours, raw.seasons[batch], raw.stations, self.scale, with_taps=with_taps
            )
            self._run(fields, result[batch], cases.order)

        map_threads(fill, batches(len(cases), cases.locations.size, N_CELLS), n_jobs)
        return result

    def read(self, X: Data) -> RawMembers:
        """Read members, and warn if any station is new."""
        raw = self.layout.read(X)
        if raw.stations is not None and (raw.stations < 0).any():
            new = pd.Index(raw.cases.locations.labels[0])[raw.stations < 0].tolist()
            warnings.warn(
                f"X has {len(new)} station(s) that the fit did not have, such as {new[0]!r}. They "
                "get the calibration of all stations pooled.",
                stacklevel=3,
            )
        return raw

    def check_lead_times(self, raw: RawMembers) -> None:
        """Refuse a forecast that lacks lead times, and warn of any that the history lacked."""
        if self.lead_range is None:
            return
        (low, high), column = self.lead_range, self.layout.lead_time_column
        hours = raw.hours if column is None else raw.cases.values[..., column]
        if hours is None and low < high:
            raise ValueError(
                f"X has no lead times, but the history had some from {low:g} to {high:g} h. "
                "Label X with lead_time."
            )
        if hours is not None and ((hours < low - 1e-3) | (hours > high + 1e-3)).any():
            warnings.warn(
                f"X has lead times from {np.nanmin(hours):g} to {np.nanmax(hours):g} h, and the "
                f"history had {low:g} to {high:g} h. Those outside count as the nearest inside.",
                stacklevel=6,
            )

    def with_lead_times_of(self, raw: RawMembers, sample: Sample) -> tuple["Model", Sample]:
        """Return the model and the sample, made ready for an update on that sample.

        If both have lead times, the model's range is widened to hold the sample's. Otherwise every
        cell of the sample gets the model's mean lead time.
        """
        if self.lead_range is not None and sample.lead_range is not None:
            both = *self.lead_range, *sample.lead_range
            return replace(self, lead_range=(min(both), max(both))), sample
        self.check_lead_times(raw)
        lead = np.full(len(sample), self.standardisation.lead_mean)
        return self, replace(sample, features=sample.features._replace(lead=lead))

    def _run(self, fields: Fields, out: Floats, order: Data) -> None:
        """Write the quantiles of all cells into ``out``, at the locations that ``order`` gives."""
        present = fields.present()
        n_fields, n_cells = present.shape
        ranks, numbers = np.argsort(np.argsort(self.levels)), np.arange(n_fields)[:, None]
        for slots in self._cell_blocks(fields.stations, n_cells):
            # Each field is a matrix of its own, so its rounding does not depend on the batch.
            scaled = forward(np, self.weights, self.standardisation, fields.at(numbers, slots))
            if (slots < 0).any():
                scaled = scaled[:, slots >= 0]
            cells = slots[slots >= 0]
            scaled.sort()
            quantiles = self.scale.invert(scaled.astype(out.dtype, copy=False))
            quantiles[~present[:, cells]] = np.nan
            case, location = np.divmod(numbers * n_cells + cells, out.shape[1])
            out[case, location if order is None else order[location]] = quantiles.take(ranks, -1)

    def _cell_blocks(self, stations: Integers | None, n_cells: int) -> list[Integers]:
        """Split the cells into blocks that are run as one matrix, with -1 for an absent station.

        A station keeps the row that it had in the fit, so that its rounding does not depend on
        which other stations are there.
        """
        groups = [np.arange(n_cells)]
        if stations is not None:
            fitted = np.full(len(self.weights.context), -1)
            fitted[stations[stations >= 0]] = np.flatnonzero(stations >= 0)
            groups = [fitted, np.flatnonzero(stations < 0)]
        return [group[part] for group in groups for part in batches(len(group), 1, N_CELLS)]
