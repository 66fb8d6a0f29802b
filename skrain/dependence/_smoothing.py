"""Choose how smooth the latent field is by the scores of the members that it gives.

Likelihood gives fields that are too rough for forecasting. It is ruled by the few roughest cases,
and both the forecast's own pattern and the ranking of only N samples add roughness of their own.
"""

import itertools

import numpy as np
from scipy.sparse import csgraph

from skrain._core.compiled import kernel, map_threads
from skrain._core.types import Floats, Integers
from skrain.dependence._correlation import from_modes, matrix_power
from skrain.dependence._templates import SamplePool
from skrain.marginals._history import History

#: Powers of the variances of the modes after the first: above 1, small scales fade.
SMOOTHNESS = (1.0, 1.15, 1.3, 1.6)
#: Factors on those variances: above 1, the locations move together less.
CONTRAST = (1.0, 0.5, 0.7, 1.4, 2.0, 2.8)
#: With a smaller share of wet values, the scores reward making up for so coarse a draw.
LEAST_WET = 0.15
MOST_CELLS = 250_000
N_SAMPLES = 3200


def reshape_spectrum(correlation: Floats, smoothness: float, contrast: float) -> Floats:
    """Give mode k > 1 the variance contrast · λ₂ (λₖ / λ₂)^smoothness."""
    values, modes = np.linalg.eigh(correlation)
    if len(values) > 1 and values[-2] > 0:
        values[:-1] = contrast * values[-2] * (values[:-1].clip(0) / values[-2]) ** smoothness
    return from_modes(values, modes)


def choose_spectrum(
    correlation: Floats, history: History, rng: np.random.Generator, n_jobs: int | None
) -> tuple[float, float]:
    """The smoothness and contrast with the greatest gain over 1 and 1, less two standard errors."""
    history = history.at_most(MOST_CELLS // len(correlation), rng)
    comparable = history.marginals._climatology.comparable
    values, fields = (comparable(a).astype(float) for a in (history.values(), history.fields))
    values, fields = values - fields.min(), fields - fields.min()
    usable = ((values > 0).mean(axis=(1, 2)) >= LEAST_WET) & ~np.isnan(values).any(axis=(1, 2))
    if usable.sum() < 20 or len(correlation) < 2:
        return 1.0, 1.0
    values, fields = values[usable], fields[usable]
    neighbours = _neighbours(correlation, history.marginals._locations.shape)
    observed = summarise(fields[..., None], neighbours)
    noise = rng.standard_normal((N_SAMPLES, len(correlation)))
    seeds = rng.integers(2**64, size=len(values), dtype=np.uint64)

    def score(candidate: tuple[float, float]) -> Floats:
        pool = SamplePool.from_scores(
            noise @ matrix_power(reshape_spectrum(correlation, *candidate), 0.5)
        )
        templates = pool.templates(pool.strata(values.shape[-1]), seeds)
        return _crps(
            observed[..., 0], summarise(np.take_along_axis(values, templates, -1), neighbours)
        )

    candidates = list(itertools.product(SMOOTHNESS, CONTRAST))
    scores = np.array(map_threads(score, candidates, n_jobs))
    gains = ((scores[0] - scores) / np.maximum(scores[0].mean(axis=0), 1e-300)).mean(axis=2)
    # A quadratic surface through the candidates takes out the noise of each one's templates.
    a, b = np.log(candidates).T
    terms = np.column_stack([np.ones_like(a), a, b, a * a, a * b, b * b])
    gains = terms @ np.linalg.pinv(terms) @ gains
    gains -= gains[0]
    mean, error = gains.mean(axis=1), gains.std(axis=1) / len(values) ** 0.5
    return candidates[np.argmax(mean - 2 * error)]


def _crps(observed: Floats, members: Floats) -> Floats:
    import properscoring  # compiles on import

    return properscoring.crps_ensemble(observed, members)


def _neighbours(correlation: Floats, shape: tuple[int, ...]) -> Integers:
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
