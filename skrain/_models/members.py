"""Turn a forecast's quantiles into members, for any way of arranging them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from skrain._core import Data, Floats, Integers, Seeds, batches, inner_kernel
from skrain._draw import (
    Draw,
    SamplePool,
    Samples,
    label_seeds,
    seed_cells,
    warn_of_negatives,
    without_negatives,
)
from skrain._models.inputs import ModelInput

#: An arrangement says which value each member takes. It is given some cases' ascending values
#: (n, n_locations, N), their seeds (n,) and their rows in the forecast, and returns ranks in the
#: shape of the values.
Arrangement = Callable[[Floats, Seeds, slice], Integers]


@dataclass(frozen=True)
class BySamples:
    """The arrangement by the ranks of a copula's samples, which are drawn without the values."""

    #: Draws the samples, given some cases' seeds and their rows in the forecast.
    sample: Callable[[Seeds, slice], Samples]

    def __call__(self, values: Floats, seeds: Seeds, rows: slice) -> Integers:
        return self.sample(seeds, rows).ranks


class HillClimb(NamedTuple):
    """The parameters of ``CopulaShuffle`` that say how the published hill climb runs."""

    init: str
    objective: str


@dataclass(frozen=True, eq=False)
class DrawSettings:
    """The checked parameters of an estimator that say how its members are drawn."""

    n_members: int = 1
    sampling: str = "copula"
    seed: int = 0
    n_jobs: int | None = None
    drop_last: bool = False
    #: The samples from which an area's templates are chosen.
    pool: SamplePool | None = None
    climb: HillClimb | None = None


def make_members(
    data: ModelInput, arrange: Arrangement, settings: DrawSettings, keys: Seeds | None = None
) -> Data:
    """Draw each place's values, hand them to the members, and label the result.

    ``keys`` has a seed for each place. They are needed where places may come and go, so that a
    place's random levels do not depend on its position among the others.
    """
    forecast, cases, support = data.require_forecast(), data.cases, data.support
    n_members, sampling = settings.n_members, settings.sampling
    draw = Draw(forecast.levels, n_members, sampling, data.tails, support.early_draw)
    seeds = label_seeds(settings.seed, cases.seeding.labels)
    by_value = None if cases.seeding.timing.identified else data.rounding.before(cases.factor)
    never_negative, n_raised = support.never_negative_at(cases), 0
    cells = np.arange(cases.locations.size) if cases.order is None else cases.order
    members = np.empty((len(cases), cases.locations.size, n_members), cases.values.dtype)
    for batch in batches(len(cases), cases.locations.size * n_members):
        quantiles = forecast.in_own_units().quantiles(batch)
        case_seeds, cell_seeds = seed_cells(seeds[batch], quantiles, by_value, keys)
        quantiles, count = without_negatives(quantiles, never_negative)
        n_raised += count
        if sampling == "copula" and isinstance(arrange, BySamples):
            draw.by_samples(quantiles, arrange.sample(case_seeds, batch), members[batch], cells)
        else:
            values = draw.by_seeds(quantiles, cell_seeds)
            ranks = arrange(cases.converted(values), case_seeds, batch)
            place_values(values, np.ascontiguousarray(ranks, np.int32), members[batch], cells)
    warn_of_negatives(n_raised)
    return cases.label_members(members[..., :-1].copy() if settings.drop_last else members)


@inner_kernel
def place_values(values: Floats, ranks: Integers, members: Floats, cells: Integers) -> None:
    """Give each member at these cells the value of its rank. The arrays are (n, n_cells, N)."""
    for case in range(len(values)):
        for k in range(len(cells)):
            own, taken, target = values[case, k], ranks[case, k], members[case, cells[k]]
            for member in range(len(target)):
                target[member] = own[np.uint32(taken[member])]
