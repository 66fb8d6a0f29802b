"""The past cells that the neural net learns from: how they are drawn, checked and summarised."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from skrain._core import Booleans, Data, Floats, Integers, progress_bar
from skrain._labels import Cases, Timing, read_cases
from skrain.calibration._features import MEAN, Features, Fields, Scale, refuse_negative_rain
from skrain.calibration._layout import InputLayout

#: Features are kept in half precision, whose range ends a little above this.
MAX_FEATURE = 6e4
NO_PAIRS = "No cell has both an observation and a member."
#: A station's climate is its mean observation, its observed wet share, and its mean forecast.
N_CLIMATE_INPUTS = 3
#: A station's means are shrunk as if it had this many more observations, of the pooled climate.
N_PRIOR_TIMES = 10
#: Climates are multiplied by this. Stations differ far less than days do, so their differences
#: would otherwise be lost in the noise that training adds.
MAGNIFICATION = 5
#: The years needed to learn the season. In one year, it cannot be told from that year's weather.
MIN_YEARS = 2


@dataclass(frozen=True, eq=False)
class Sample:
    """A random sample of the cells that have both an observation and a member."""

    features: Features
    #: The observations, on the neural net's scale.
    observed: Floats
    #: The rank of each cell's time.
    time: Integers
    #: The number of cells that these were drawn from.
    n_cells: int
    #: The shortest and the longest lead time in hours, if the history had any.
    lead_range: tuple[float, float] | None

    def __len__(self) -> int:
        return len(self.observed)

    def take(self, rows: Integers | slice) -> tuple[Features, Floats]:
        """Return the features and the observations of some cells."""
        return Features(*(part[rows] for part in self.features)), self.observed[rows]

    def latest(self, fraction: float, scale: Scale) -> Booleans:
        """Mark the cells of the last times that hold this share of the wet cells, if any do.

        Wet cells are counted because a dry spell says nothing of how well rain is forecast.

        """
        running = np.bincount(self.time, scale.is_wet(self.observed)).cumsum()
        last_kept = np.searchsorted(running, (1 - fraction) * running[-1] + 1e-6) - 1
        last_kept = max(last_kept, (running > 0).argmax())
        return (self.time > last_kept) & (running[last_kept] < running[-1])


def time_ranks(cases: Cases) -> Integers:
    """Count the distinct times before each case. Cases without labels are taken to be in order."""
    timing = cases.timing
    if "time" in timing.labels:
        return pd.factorize(timing.labels["time"], sort=True, use_na_sentinel=False)[0]
    n_steps = timing.sizes[0][1] if timing.sizes else len(cases)
    return np.arange(len(cases)) // (len(cases) // n_steps)


def draw_sample(
    X: Data,
    cases: Cases,
    observed: Floats,
    layout: InputLayout,
    scale: Scale,
    max_samples: int | None,
    rng: np.random.Generator,
    verbose: bool | None,
) -> Sample:
    """Draw at most ``max_samples`` cells, each with the same chance, in one pass over ``X``.

    ``cases`` has the labels of ``X``, and ``observed`` is (n_cases, n_locations).
    """
    times, n_known = time_ranks(cases), np.count_nonzero(~np.isnan(observed))
    size = min(n_known, max_samples or n_known)
    # Which of the observed cells are drawn, counted through the whole history.
    drawn = np.sort(rng.choice(n_known, size, replace=False, shuffle=False))
    columns: list[Data] = []
    n_passed = n_filled = n_cells = 0
    leads: list[float] = []
    with progress_bar("Reading cases", len(cases), verbose=verbose) as advance:
        for part, raw in layout.read_in_parts(X):
            for batch in raw.cases.batches():
                sources, hours = layout.split(raw, batch)
                fields = Fields.of(sources, hours, raw.seasons[batch], raw.stations, scale)
                present = fields.present()
                truth = observed[part][batch].reshape(present.shape)
                known = np.flatnonzero(~np.isnan(truth))
                first, last = np.searchsorted(drawn, [n_passed, n_passed + len(known)])
                chosen = known[drawn[first:last] - n_passed]
                chosen = chosen[present.ravel()[chosen]]
                usable = present & ~np.isnan(truth)
                n_passed, n_cells = n_passed + len(known), n_cells + int(usable.sum())
                if hours is not None and usable.any():
                    used = hours[usable.reshape(hours.shape)]
                    leads += [float(used.min()), float(used.max())]

                summaries, taps, *rest = fields.at(*np.divmod(chosen, present.shape[1]))
                values = [a.clip(-MAX_FEATURE, MAX_FEATURE).astype("f2") for a in (summaries, taps)]
                case = chosen // observed.shape[1]
                values += [*rest, scale(truth.ravel()[chosen]), times[part][batch][case]]
                columns = columns or [np.empty((size, *a.shape[1:]), a.dtype) for a in values]
                for column, each in zip(columns, values, strict=True):
                    column[n_filled : n_filled + len(chosen)] = each
                n_filled += len(chosen)
                advance(len(times[part][batch]))
    *features, targets, ranks = (column[:n_filled] for column in columns)
    lead_range = (min(leads), max(leads)) if leads else None
    return Sample(Features(*features), targets, ranks, n_cells, lead_range)


def read_observed(y: Data) -> Cases:
    """Read the observations, which this estimator cannot do without."""
    if y is None:
        raise ValueError("C3QuantileRegressor needs the observations as y, beside the members X.")
    return read_cases(y, "y", None)


def observed_rows(cases: Cases, observed: Cases, resolution: float | None) -> Floats:
    """Return the (n_cases, n_locations) observations of the cases, NaN in gaps of the record."""
    recorded = _is_recorded(cases.timing, observed.timing)
    if recorded.all() or not recorded.any():
        rows = cases.observed_rows(observed, ("X", "y"))
    else:
        labels = cases.timing.labels[recorded].reset_index(drop=True)
        timing = replace(cases.timing, labels=labels, sizes=(), stated_period=cases.timing.period)
        found = replace(cases, timing=timing).observed_rows(observed, ("X", "y"))
        rows = np.full((len(cases), found.shape[1]), np.nan, found.dtype)
        rows[recorded] = found
    refuse_negative_rain(rows, "y", resolution)
    return rows


def _is_recorded(forecast: Timing, record: Timing) -> Booleans:
    """Tell which cases do not fall into a gap of the record.

    A record with longer steps than the forecast holds other sums, and its missing times are no
    gaps. All cases then count as recorded, so that pairing them gives an error.
    """
    if not (forecast.has_dates and record.has_dates) or record.has_several_leads:
        return np.ones(len(forecast), bool)
    times, step = record.labels["time"].drop_duplicates(), forecast.period or forecast.spacing
    period = record.stated_period or record.spacing or times.sort_values().diff().min()
    if step is not None and period > step:
        return np.ones(len(forecast), bool)
    return forecast.labels["time"].isin(times).to_numpy()


def check_sample(sample: Sample, scale: Scale) -> None:
    """Refuse a source without members, and warn of what would only make poor forecasts."""
    if len(sample) == 0:
        raise ValueError(NO_PAIRS)
    if scale.resolution is not None and sample.observed.min() > 0.8:
        warnings.warn(
            "y never comes near zero, so it does not look like rain. For a variable such as "
            "temperature, set resolution=None.",
            stacklevel=3,
        )
    for number, source in enumerate(np.moveaxis(sample.features.summaries, 1, 0), start=1):
        present = source[:, 0] > 0
        if not present.any():
            raise ValueError(
                f"Source {number} of X has no member in any observed cell, so nothing can be "
                "learnt of it. Leave it out of X and source_sizes."
            )
        # On the neural net's scale the observations have a size of about 1.
        size = np.abs(source[present, MEAN]).max()
        if 0 < size < 0.2 or np.median(np.abs(source[present, MEAN])) > 10:
            warnings.warn(
                f"Source {number} of X is far {'smaller' if size < 1 else 'larger'} than y "
                "throughout. Both must be in the same unit.",
                stacklevel=3,
            )


def station_climates(
    sample: Sample, scale: Scale, n_stations: int | None, held_out: Booleans | None = None
) -> Floats:
    """Return each station's climate as (n_stations, N_CLIMATE_INPUTS) standardised anomalies.

    They are 0 at a station without data. On a grid the result is empty, of shape (1, 0).
    """
    if n_stations is None:
        return np.empty((1, 0), "f4")
    used = np.arange(len(sample)) if held_out is None else np.flatnonzero(~held_out)
    features, observed = sample.take(used)
    present, means = features.summaries[..., 0], features.summaries[..., MEAN]
    forecast = (present * means).sum(axis=1, dtype=float) / present.sum(axis=1)
    values = np.column_stack([observed, scale.is_wet(observed), forecast])
    anomalies = (values - values.mean(axis=0)) / np.maximum(values.std(axis=0), 1e-6)
    totals = np.zeros((n_stations, N_CLIMATE_INPUTS))
    np.add.at(totals, features.station, anomalies)
    # One observation serves the cells of many lead times.
    n_observations = len(np.unique(sample.time[used] * n_stations + features.station))
    prior = N_PRIOR_TIMES * len(observed) / n_observations
    counts = np.bincount(features.station, minlength=n_stations)
    return (MAGNIFICATION * totals / (counts[:, None] + prior)).astype("f4")


def annual_harmonics(cases: Cases, sample: Sample) -> Floats:
    """Return the annual frequency if the sample has every month in several years, else none."""
    if cases.timing.has_dates:
        dates = cases.timing.labels["time"][np.isin(time_ranks(cases), sample.time)].dt
        n_years = dates.year.groupby(dates.month).nunique()
        if np.count_nonzero(n_years >= MIN_YEARS) == 12:
            return np.ones(1, "f4")
    return np.empty(0, "f4")
