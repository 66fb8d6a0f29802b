"""Score candidate dependences by the members that they give for past cases."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from skrain._core.compiled import kernel
from skrain._core.types import Floats, Integers

#: With a smaller share of wet values, the scores reward making up for so coarse a draw.
LEAST_WET = 0.15
LEAST_CASES = 20


@dataclass(frozen=True, eq=False)
class Trial:
    """Past cases, with the values that an arrangement has to place."""

    #: (n, n_locations, N), ascending and measured from the driest observation.
    values: Floats
    #: (n, 5) summaries of the observations.
    observed: Floats
    neighbours: Integers
    #: Which of the given cases these are.
    rows: Integers

    @classmethod
    def of(cls, values: Floats, fields: Floats, neighbours: Integers) -> "Trial | None":
        """The complete cases with enough wet values, or None if there are too few."""
        dry = np.fmin.reduce(fields, axis=None)
        values, fields = (
            np.subtract(values, dry, dtype=float),
            np.subtract(fields, dry, dtype=float),
        )
        complete = ~(np.isnan(values).any(axis=(1, 2)) | np.isnan(fields).any(axis=1))
        usable = complete & ((values > 0).mean(axis=(1, 2)) >= LEAST_WET)
        if usable.sum() < LEAST_CASES or len(neighbours) == 0:
            return None
        return cls(
            values[usable],
            summarise(fields[usable, :, None], neighbours)[..., 0],
            neighbours,
            np.flatnonzero(usable),
        )

    def scores(self, templates: Integers) -> Floats:
        """The (n, 5) CRPS of each summary, for members with these ranks."""
        import properscoring  # compiles on import

        members = np.take_along_axis(self.values, templates, axis=-1)
        return properscoring.crps_ensemble(self.observed, summarise(members, self.neighbours))


def clearly_best(
    candidates: Sequence[tuple[float, float]], scores: Sequence[Floats]
) -> tuple[float, float]:
    """The candidate with the greatest gain over the first, less two standard errors.

    ``scores`` has an (n_candidates, n_cases, n_scores) array for each trial. Every score counts
    alike, relative to the first candidate's.
    """
    # A quadratic surface through the candidates takes out the noise of each one's templates.
    a, b = np.log(candidates).T
    terms = np.column_stack([np.ones_like(a), a, b, a * a, a * b, b * b])
    surface = terms @ np.linalg.pinv(terms)
    mean, variance = np.zeros((2, len(candidates)))
    for trial in scores:
        losses = surface @ (trial / np.maximum(trial[0].mean(axis=0), 1e-300)).sum(axis=2)
        gains = losses[0] - losses
        mean += gains.mean(axis=1)
        variance += gains.var(axis=1) / gains.shape[1]
    return candidates[int(np.argmax(mean - 2 * np.sqrt(variance)))]


def find_neighbours(correlation: Floats, shape: tuple[int, ...]) -> Integers:
    """(n_links, 2) adjacent cells of a grid, or the most correlated links among stations."""
    if len(shape) == 1:
        return np.transpose(
            csgraph.minimum_spanning_tree(np.triu(2 - correlation, 1)).nonzero()
        ).astype(np.int64)
    cells = np.indices(shape).reshape(len(shape), -1).T
    return np.argwhere(np.triu(np.abs(cells[:, None] - cells).sum(axis=-1) == 1))


@kernel
def summarise(members: Floats, neighbours: Integers) -> Floats:
    """(n, 5, N) mean, maximum, wet cells, wet objects and roughness of (n, n_locations, N)."""
    n_cases, n_cells, n_members = members.shape
    summaries = np.zeros((n_cases, 5, n_members))
    for case in range(n_cases):
        for member in range(n_members):
            field = members[case, :, member].copy()
            root, parent = np.sqrt(np.maximum(field, 0)), np.arange(n_cells)
            n_objects = n_wet = np.count_nonzero(root)
            roughness = 0.0
            for link in range(len(neighbours)):
                a, b = neighbours[link, 0], neighbours[link, 1]
                roughness += abs(root[a] - root[b])
                if root[a] > 0 and root[b] > 0:
                    while parent[a] != a:
                        a = parent[a]
                    while parent[b] != b:
                        b = parent[b]
                    n_objects -= a != b
                    parent[max(a, b)] = min(a, b)
            for k, value in enumerate(
                (field.mean(), field.max(), float(n_wet), float(n_objects), roughness)
            ):
                summaries[case, k, member] = value
    return summaries
