"""What the network sees of a source: its members in a cell, and its mean around that cell."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from skrain._core import Floats, Integers, batches
from skrain.calibration._members import quantiles_of_sorted
from skrain.calibration._scale import Scale, refuse_negative_rain

# A stored network's weights belong to these constants.

#: The quantiles that stand for a source's members.
LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.85, 0.95])
#: Boxes of these widths, in cells, are applied one after another.
WIDTHS = (5, 15, 45, 135)
#: The learnt filters read each cell up to this far away,
REACH = 3
#: and the first two smoothed fields in eight directions at these distances.
RINGS = (6, 12)

#: Presence, the quantiles, the spread, the mean, and the wet share.
N_CELL_SUMMARIES = len(LEVELS) + 4
#: Where the mean stands among them.
MEAN = N_CELL_SUMMARIES - 2
N_GRID_SUMMARIES = N_CELL_SUMMARIES + 2 * len(WIDTHS)
N_TAPS = (2 * REACH + 1) ** 2 - 1 + 8 * len(RINGS)


class Features(NamedTuple):
    """The network's inputs for some cells. They are NumPy's arrays, or JAX's in training."""

    #: (..., n_sources, n_summaries). The first is 1 if the source is present, and else 0.
    summaries: Any
    #: (..., n_sources, n_taps): how far the source's mean nearby lies above that in the cell.
    taps: Any
    #: (...): log(1 + hours).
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
    #: (n_fields, ny, nx).
    lead: Floats
    #: (n_fields, ny + margins, nx + margins, n_sources, 3): what the taps read, if they are wanted.
    means: Floats | None
    #: (nx,): each station's number. None on a grid.
    stations: Integers | None
    #: (n_fields,).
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
        """The seasons are those of the cases, each of which may hold several fields."""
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
        """(n_fields, ny * nx): whether any source has a member."""
        return self.summaries[..., 0].any(axis=-1).reshape(len(self.summaries), -1)

    def at(self, fields: Integers, cells: Integers) -> Features:
        """The features of cells given by field and flat position, which broadcast."""
        fields, cells = np.broadcast_arrays(fields, cells)
        y, x = np.divmod(cells, self.lead.shape[2])
        summaries = self.summaries[fields, y, x]
        if self.means is None:
            taps = np.empty((*summaries.shape[:-1], 0), "f4")
        else:
            n_sources, margin = summaries.shape[-2], max(RINGS)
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
    """(n_cells, N_CELL_SUMMARIES). Sorting first makes the members' order count for nothing."""
    refuse_negative_rain(members, "X", scale.resolution)
    scaled = np.sort(scale(members))
    known = ~np.isnan(scaled)
    count = np.maximum(known.sum(axis=1), 1).astype("f4")
    filled = np.where(known, scaled, np.float32(0))
    mean = filled.sum(axis=1) / count
    spread = np.sqrt((((filled - mean[:, None]) * known) ** 2).sum(axis=1) / count)
    wet = scale.is_wet(scaled).sum(axis=1).astype("f4") / count
    quantiles = np.nan_to_num(quantiles_of_sorted(scaled, LEVELS))
    return np.column_stack([known[:, 0], quantiles, spread, mean, wet])


def _add_surroundings(summaries: Floats, scale: Scale) -> list[Floats]:
    """Fill in the smoothed means and wet shares, and return the fields that the taps read."""
    present = summaries[..., :1] > 0
    layers = summaries[..., [0, MEAN, MEAN + 1]]
    means = [layers[..., 1:2]]
    for number, width in enumerate(WIDTHS):
        layers = ndimage.uniform_filter(layers, width, mode="constant", axes=(1, 2))
        smoothed = present * layers[..., 1:] / np.maximum(layers[..., :1], np.float32(1e-20))
        means.append(smoothed[..., :1])
        # The root tells a little rain far away from none.
        start = N_CELL_SUMMARIES + 2 * number
        summaries[..., start : start + 2] = (
            smoothed if scale.resolution is None else np.sqrt(np.maximum(smoothed, 0))
        )
    return means[: 1 + len(RINGS)]


def _pad(means: list[Floats], present: Any) -> Floats:
    read = np.where(present, np.concatenate(means, axis=-1), np.float32(np.nan))
    margins = [(0, 0), *[(max(RINGS),) * 2] * 2, (0, 0), (0, 0)]
    return np.ascontiguousarray(np.pad(read, margins, constant_values=np.nan))


def _around(reach: int, step: int, layer: int) -> list[tuple[int, int, int]]:
    span = range(-reach, reach + 1, step)
    return [(dy, dx, layer) for dy in span for dx in span if dy or dx]


#: (N_TAPS, 3): each tap's offset in rows and columns, and how often its field was smoothed.
_TAPS = np.concatenate(
    [_around(REACH, 1, 0), *(_around(ring, ring, layer) for layer, ring in enumerate(RINGS, 1))]
)
