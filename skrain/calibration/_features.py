"""The neural net's inputs: summaries of each source's members in a cell and around it.

A source is one raw ensemble. On a grid, the learnt filters also read the source's mean at some
cells nearby. Each such reading is a tap.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from skrain._core import Booleans, Floats, Integers, batches
from skrain._draw import count_steps
from skrain.calibration._conversion import quantiles_of_sorted

#: On the neural net's scale, a dry cell is spread evenly over an interval of this width, just below
#: all rain.
DRY_WIDTH = 0.5


# The weights of a saved neural net depend on the constants below.

#: The levels of the quantiles that summarise a source's members.
SUMMARY_LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.85, 0.95])
#: Fields are smoothed by box filters of these widths, in cells, one after another.
BOX_WIDTHS = (5, 15, 45, 135)
#: The learnt filters read every cell up to this far away.
REACH = 3
#: They also read the first two smoothed fields, in eight directions at these distances.
RING_DISTANCES = (6, 12)

#: The summaries of a source in a cell are its presence, quantiles, spread, mean and wet share.
N_CELL_SUMMARIES = len(SUMMARY_LEVELS) + 4
#: The position of the mean among the summaries.
MEAN = N_CELL_SUMMARIES - 2
#: On a grid, each smoothing adds a mean and a wet share.
N_GRID_SUMMARIES = N_CELL_SUMMARIES + 2 * len(BOX_WIDTHS)
N_TAPS = (2 * REACH + 1) ** 2 - 1 + 8 * len(RING_DISTANCES)


@dataclass(frozen=True)
class Scale:
    """The scale on which the neural net reads members and gives quantiles.

    It is √(rain / unit), or (value − origin) / unit if there is no resolution. Both functions rise,
    so a quantile on this scale maps to the quantile of the same level on the data's.

    Dry cells are spread over an interval below ``dry_limit``. A quantile falls into that interval
    exactly if its level is below the chance of no rain, and is then turned into zero.
    """

    origin: float
    unit: float
    resolution: float | None

    @classmethod
    def fit(cls, observed: Floats, resolution: float | None) -> "Scale":
        """Take the mean wet amount as the unit, or without a resolution standardise."""
        if resolution is None:
            mean, spread = np.nanmean(observed, dtype=float), np.nanstd(observed, dtype=float)
            return cls(float(mean), float(spread), None)
        wet = observed[count_steps(observed, resolution) > 0]
        return cls(0.0, float(wet.mean(dtype=float)), float(resolution))

    @property
    def dry_limit(self) -> float:
        """The scaled value up to which a cell is dry."""
        return -np.inf if self.resolution is None else (self.resolution / 2 / self.unit) ** 0.5

    def is_wet(self, scaled: Floats) -> Booleans:
        """Tell which scaled values are rain. Without a resolution, all but NaN count as wet."""
        return scaled > self.dry_limit

    def __call__(self, values: Floats) -> Floats:
        ratio = ((values - self.origin) / self.unit).astype(np.float32, copy=False)
        return ratio if self.resolution is None else np.sqrt(np.maximum(ratio, 0))

    def invert(self, scaled: Floats) -> Floats:
        """Convert scaled values back to the data's unit."""
        if self.resolution is None:
            return self.origin + self.unit * scaled
        return self.unit * scaled**2 * self.is_wet(scaled)


def refuse_negative_rain(values: Floats, name: str, resolution: float | None) -> None:
    """Refuse negative rain, except what rounds to zero, which weather models do produce."""
    if resolution is not None and (minimum := np.fmin.reduce(values, axis=None)) < -resolution / 2:
        raise ValueError(
            f"{name} has values down to {minimum:g}; expected rain of at least 0, with NaN for no "
            "data. For a variable such as temperature, set resolution=None."
        )


class Features(NamedTuple):
    """The neural net's inputs for some cells, as NumPy arrays, or as JAX arrays in training."""

    #: (..., n_sources, n_summaries). The first is 1 if the source is present, and else 0.
    summaries: Any
    #: (..., n_sources, n_taps): how far the source's mean nearby lies above that in the cell.
    taps: Any
    #: (...): the lead time, as log(1 + hours).
    lead: Any
    #: (...): the station's number in the fit, or -1 for a new one. It is 0 on a grid.
    station: Any
    #: (...): the share of the year that has passed, or NaN without a date.
    season: Any


@dataclass(frozen=True, eq=False)
class Fields:
    """Summaries of some fields, from which the features of any of their cells can be taken."""

    #: (n_fields, ny, nx, n_sources, n_summaries).
    summaries: Floats
    #: (n_fields, ny, nx): the lead time, as log(1 + hours).
    lead: Floats
    #: (n_fields, ny + margins, nx + margins, n_sources, 3): what the taps read, if they are wanted.
    means: Floats | None
    #: (nx,): each station's number. None on a grid.
    stations: Integers | None
    #: (n_fields,): the share of the year that has passed.
    seasons: Floats

    @classmethod
    def of(
        cls,
        sources: list[Floats],
        hours: Floats | None,
        seasons: Floats,
        stations: Integers | None,
        scale: Scale,
        *,
        with_taps: bool = True,
    ) -> "Fields":
        """Summarise each source's (n_fields, ny, nx, n_members) members.

        ``seasons`` has one value for each case, and a case may hold several fields.
        """
        shape, on_grid = sources[0].shape[:-1], stations is None
        summaries = np.zeros(
            (*shape, len(sources), N_GRID_SUMMARIES if on_grid else N_CELL_SUMMARIES), "f4"
        )
        cells = summaries.reshape(-1, *summaries.shape[3:])
        for number, members in enumerate(sources):
            members = members.reshape(-1, members.shape[-1])
            for batch in batches(*members.shape):
                cells[batch, number, :N_CELL_SUMMARIES] = _summarise(members[batch], scale)
        lead = np.log1p(np.maximum(np.nan_to_num(0 if hours is None else hours), 0))
        means = _add_surroundings(summaries, scale) if on_grid else []
        padded = _pad(means, summaries[..., :1] > 0) if on_grid and with_taps else None
        seasons = seasons.repeat(shape[0] // len(seasons))
        return cls(summaries, np.broadcast_to(lead.astype("f4"), shape), padded, stations, seasons)

    def present(self) -> Any:
        """Tell in which cells any source has a member, as (n_fields, ny * nx)."""
        return self.summaries[..., 0].any(axis=-1).reshape(len(self.summaries), -1)

    def at(self, fields: Integers, cells: Integers) -> Features:
        """Return the features of cells given by field and by flat position, which broadcast."""
        fields, cells = np.broadcast_arrays(fields, cells)
        y, x = np.divmod(cells, self.lead.shape[2])
        summaries = self.summaries[fields, y, x]
        if self.means is None:
            taps = np.empty((*summaries.shape[:-1], 0), "f4")
        else:
            n_sources, margin = summaries.shape[-2], max(RING_DISTANCES)
            own = fields[..., None], y[..., None] + margin, x[..., None] + margin
            centre = np.ravel_multi_index((*own, np.arange(n_sources), 0), self.means.shape)
            _, dy, dx, *_ = np.array(self.means.strides) // self.means.itemsize
            offsets = _TAPS @ [dy, dx, 1]
            flat = self.means.ravel()
            taps = flat[centre[..., None] + offsets] - flat[centre][..., None]
            taps[np.isnan(taps)] = 0  # a neighbour without data counts as the cell itself
        station = np.zeros_like(cells) if self.stations is None else self.stations[cells]
        lead = self.lead[fields, y, x]
        return Features(summaries, taps, lead, station.astype(np.int32), self.seasons[fields])


def _summarise(members: Floats, scale: Scale) -> Floats:
    """Return the (n_cells, N_CELL_SUMMARIES) summaries of one source's members.

    The members are sorted first, so that their order cannot change even the rounding.
    """
    refuse_negative_rain(members, "X", scale.resolution)
    scaled = np.sort(scale(members))
    known = ~np.isnan(scaled)
    count = np.maximum(known.sum(axis=1), 1).astype("f4")
    filled = np.where(known, scaled, np.float32(0))
    mean = filled.sum(axis=1) / count
    spread = np.sqrt((((filled - mean[:, None]) * known) ** 2).sum(axis=1) / count)
    wet = scale.is_wet(scaled).sum(axis=1).astype("f4") / count
    quantiles = np.nan_to_num(quantiles_of_sorted(scaled, SUMMARY_LEVELS))
    return np.column_stack([known[:, 0], quantiles, spread, mean, wet])


def _add_surroundings(summaries: Floats, scale: Scale) -> list[Floats]:
    """Fill in the smoothed means and wet shares, and return the fields that the taps read."""
    present = summaries[..., :1] > 0
    layers = summaries[..., [0, MEAN, MEAN + 1]]
    means = [layers[..., 1:2]]
    for number, width in enumerate(BOX_WIDTHS):
        layers = ndimage.uniform_filter(layers, width, mode="constant", axes=(1, 2))
        smoothed = present * layers[..., 1:] / np.maximum(layers[..., :1], np.float32(1e-20))
        means.append(smoothed[..., :1])
        # The square root sets a little rain far away apart from no rain at all.
        start = N_CELL_SUMMARIES + 2 * number
        summaries[..., start : start + 2] = (
            smoothed if scale.resolution is None else np.sqrt(np.maximum(smoothed, 0))
        )
    return means[: 1 + len(RING_DISTANCES)]


def _pad(means: list[Floats], present: Any) -> Floats:
    """Stack the fields that the taps read, with NaN where a source is absent and in a margin."""
    read = np.where(present, np.concatenate(means, axis=-1), np.float32(np.nan))
    margins = [(0, 0), *[(max(RING_DISTANCES),) * 2] * 2, (0, 0), (0, 0)]
    return np.ascontiguousarray(np.pad(read, margins, constant_values=np.nan))


def _tap_offsets(reach: int, step: int, layer: int) -> list[tuple[int, int, int]]:
    """List the taps in a square around a cell, without the cell itself."""
    span = range(-reach, reach + 1, step)
    return [(dy, dx, layer) for dy in span for dx in span if dy or dx]


#: (N_TAPS, 3): each tap's offset in rows and columns, and how often its field was smoothed.
_TAPS = np.concatenate(
    [
        _tap_offsets(REACH, 1, 0),
        *(_tap_offsets(ring, ring, layer) for layer, ring in enumerate(RING_DISTANCES, 1)),
    ]
)
