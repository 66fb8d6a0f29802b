"""From quantiles to members, for any way of arranging them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from skrain._core import Data, Floats, Integers, Seeds, batches, inner_kernel
from skrain._draw import (
    Draw,
    Rounding,
    Samples,
    label_seeds,
    seed_cells,
    warn_of_negatives,
    without_negatives,
)
from skrain._labels import Forecast, Support

#: Takes some cases' ascending values (n, n_locations, N), their seeds (n,) and their rows in the
#: forecast. Gives, in the values' shape, which value each member takes.
Arrangement = Callable[[Floats, Seeds, slice], Integers]


@dataclass(frozen=True)
class BySamples:
    """The arrangement by the ranks of a copula's samples, which are drawn without the values."""

    #: Takes some cases' seeds and their rows in the forecast.
    sample: Callable[[Seeds, slice], Samples]

    def __call__(self, values: Floats, seeds: Seeds, rows: slice) -> Integers:
        return self.sample(seeds, rows).ranks


def make_members(
    forecast: Forecast,
    arrange: Arrangement,
    support: Support,
    *,
    n_members: int,
    sampling: str,
    seed: int,
    rounding: Rounding,
    tails: str,
    drop_last: bool = False,
    keys: Seeds | None = None,
) -> Data:
    """Draw each place's values, hand them to the members, and label the result."""
    cases = forecast.cases
    draw = Draw(forecast.levels, n_members, sampling, tails, support.early_draw)
    seeds = label_seeds(seed, cases.seeding.labels)
    by_value = None if cases.seeding.timing.identified else rounding.before(cases.factor)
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
    return cases.label_members(members[..., :-1].copy() if drop_last else members)


@inner_kernel
def place_values(values: Floats, ranks: Integers, members: Floats, cells: Integers) -> None:
    """Give each member at these cells the value of its rank. All are (n, n_cells, N)."""
    for case in range(len(values)):
        for k in range(len(cells)):
            own, taken, target = values[case, k], ranks[case, k], members[case, cells[k]]
            for member in range(len(target)):
                target[member] = own[np.uint32(taken[member])]
