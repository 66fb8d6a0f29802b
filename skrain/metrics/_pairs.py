"""Pair members with their observations, batch by batch, and count what is missing."""

import functools
import operator
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
import xarray as xr

from skrain._core import Booleans, Data, Floats, Integers, check_choice
from skrain._labels import Cases, LocationDims, along_runs, as_list, parse_unit, read_cases, role_of
from skrain.metrics._tallies import AnyTally

#: Takes fields (n, n_locations), members (n, n_locations, n_members) and which cells have data.
#: The other cells are zero on both sides. Gives one row for each case.
Summary = Callable[[Floats, Floats, Booleans], Floats]


class MissingDataWarning(UserWarning):
    """A score left out cells that are NaN. ``n_cells`` and ``n_cases`` count them."""

    def __init__(self, message: str, n_cells: int = 0, n_cases: int = 0) -> None:
        super().__init__(message)
        self.n_cells = n_cells
        self.n_cases = n_cases


def in_one_unit(named: Mapping[str, Cases]) -> list[Cases]:
    """In mm if they state different units of rain, with a warning."""
    stated = {name: cases.units for name, cases in named.items() if cases.units is not None}
    units = next(iter(stated.values()), None)
    kinds = set(map(parse_unit, stated.values()))
    if len(kinds) > 1 and None not in kinds:
        units, listed = "mm", ", ".join(f"{name} in {unit}" for name, unit in stated.items())
        warnings.warn(
            f"The units differ: {listed}. All are converted, so thresholds and scores are in mm.",
            stacklevel=4,
        )
    period = next(filter(None, (cases.timing.period for cases in named.values())), None)
    return [cases.in_units(units, name, period) for name, cases in named.items()]


def read_observed(observed: Data, members: Data, location_dims: LocationDims) -> Cases:
    """Where lead times are locations, a record over time is first laid out like the runs."""
    are_labelled = isinstance(observed, xr.DataArray) and isinstance(members, xr.DataArray)
    if are_labelled and any(role_of(dim) == "lead_time" for dim in as_list(location_dims)):
        observed = along_runs(observed, members, ("members", "observed"))
    return read_cases(observed, "observed", None, location_dims)


def read_pairs(observed: Data, members: Data, location_dims: LocationDims) -> tuple[Floats, Cases]:
    """The members, and the (n_cases, n_locations) fields that verify them."""
    ensemble = read_cases(members, "members", "member", location_dims)
    truth = read_observed(observed, members, location_dims)
    truth, ensemble = in_one_unit({"observed": truth, "members": ensemble})
    return ensemble.observed_rows(truth, ("members", "observed")), ensemble


def known_batches(
    fields: Floats, ensemble: Cases
) -> Iterator[tuple[Integers, Floats, Floats, Booleans]]:
    """The rows of the cases that have any data, with what a ``Summary`` takes, in float64."""
    n_cells = n_usable = 0
    for batch in ensemble.batches():
        truth, members = fields[batch].astype(float), ensemble.rows(batch).astype(float)
        known = ~(np.isnan(truth) | np.isnan(members).any(axis=-1))
        truth[~known], members[~known] = 0, 0
        usable = np.flatnonzero(known.any(axis=1))
        n_cells, n_usable = n_cells + int((~known).sum()), n_usable + len(usable)
        if len(usable):
            yield batch.start + usable, truth[usable], members[usable], known[usable]
    if n_usable == 0:
        raise ValueError("Nothing to score: every cell is NaN in observed or in members.")
    if n_cells:
        n_cases = len(fields) - n_usable
        message = (
            f"Skipped {n_cells} of {fields.size} cells that are NaN in observed or in members. "
            f"{n_cases} of {len(fields)} cases had no other cell."
        )
        warnings.warn(MissingDataWarning(message, n_cells, n_cases), stacklevel=4)


def summarise(summary: Summary, fields: Floats, ensemble: Cases) -> tuple[Integers, Floats]:
    """The cases that have any data, and the summary of each."""
    parts = [(batch[0], summary(*batch[1:])) for batch in known_batches(fields, ensemble)]
    usable, results = zip(*parts, strict=True)
    return np.concatenate(usable), np.concatenate(results)


def area_means(truth: Floats, members: Floats, known: Booleans, areas: Floats) -> Floats:
    """(n, 1 + n_members) means over the known cells by their size, the observed one first."""
    sums = np.column_stack([truth @ areas, areas @ members])
    return sums / (known @ areas)[:, None]


def per_case(usable: Integers, scores: Floats, ensemble: Cases) -> Data:
    """Labelled scores, with NaN for a case without data."""
    values = np.full(len(ensemble), np.nan)
    values[usable] = scores
    return ensemble.container.per_case(values)


def score_pairs(
    pairs: tuple[Floats, Cases],
    tally: Callable[..., AnyTally],
    score: Callable[[AnyTally], Floats],
    per: str | None,
    offered: Sequence[str] = ("case", "cell"),
) -> Data:
    """A score of the area mean over all cases or for each, or of each cell over the cases."""
    fields, ensemble = pairs
    if per is not None and check_choice(per, "per", offered) == "cell":
        size = fields.shape[1]
        tallies = (
            tally(truth[known], members[known], groups=np.nonzero(known)[1], n_groups=size)
            for _, truth, members, known in known_batches(fields, ensemble)
        )
        sums = functools.reduce(operator.add, tallies)
        with np.errstate(invalid="ignore"):  # a cell without data
            return ensemble.container.per_location(score(sums).reshape(ensemble.locations.shape))
    usable, means = summarise(partial(area_means, areas=ensemble.cell_areas()), fields, ensemble)
    if per is None:
        return score(tally(means[:, 0], means[:, 1:])).item()
    each = tally(means[:, 0], means[:, 1:], groups=np.arange(len(usable)))
    return per_case(usable, score(each), ensemble)
