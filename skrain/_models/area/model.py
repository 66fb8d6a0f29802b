"""The dependence of an area, and the templates and the hill climb that arrange its members."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy import special
from sklearn.exceptions import NotFittedError

from skrain._core import Data, Floats, Integers, Seeds, map_threads
from skrain._draw import SamplePool, Samples, choose_rows, midpoint_levels, rank_last_axis
from skrain._gaussian import (
    DESCRIBED_LAGS,
    N_LINKED,
    SpectralFilter,
    WeatherLinks,
    describe_correlation,
    description_columns,
    has_directions,
    pairs_at,
    to_correlation,
)
from skrain._labels import links_steps
from skrain._models.area.covariates import AreaCovariates
from skrain._models.base import DependenceModel, check_layout
from skrain._models.climatology import Climatology
from skrain._models.inputs import ModelInput
from skrain._models.members import Arrangement, BySamples, DrawSettings, HillClimb, make_members
from skrain._vine import MANY_MEMBERS, Vine, climb, random_start

#: The number of samples from which ``describe`` estimates the vine's correlations.
N_DESCRIBED = 4000


@dataclass(frozen=True, eq=False)
class AreaModel(DependenceModel):
    """One vine over a fixed set of locations, such as a small grid or a few stations."""

    name: ClassVar[str] = "area"
    #: The shape of the locations. The vine's variables are these, flattened in C order.
    shape: tuple[int, ...]
    climatology: Climatology
    vine: Vine
    #: The links to the parameters of the spectral filter that adapts each case's templates.
    weather: WeatherLinks | None = None
    #: What the tuner chose for all weather. The vine already has both.
    smoothness: float = 1.0
    contrast: float = 1.0

    @property
    def links(self) -> WeatherLinks | None:
        return self.weather

    def attributes(self) -> dict[str, object]:
        return super().attributes() | {
            "n_features_in_": self.vine.copula.dim,
            "vine_": self.vine.copula,
            "smoothness_": self.smoothness,
            "contrast_": self.contrast,
        }

    def __str__(self) -> str:
        return f"{self.vine.copula.trunc_lvl} trees"

    def require_area(self) -> "AreaModel":
        return self

    def check_locations(self, data: ModelInput) -> None:
        check_layout(data, self.shape, self.climatology.values)

    def check_forecast(self, data: ModelInput) -> bool:
        return links_steps(data.support.dims)

    def draw_pool(self, size: int, seed: int, n_jobs: int | None) -> SamplePool:
        scores = special.ndtri(self.vine.sample_evenly(size, seed, n_jobs))
        families = {family.name for tree in self.vine.copula.families for family in tree}
        if families <= {"gaussian", "indep"}:
            scores = _with_exact_leading_mode(scores)
        return SamplePool.from_scores(scores)

    def members(self, data: ModelInput, settings: DrawSettings) -> Data:
        if settings.climb is None:
            return make_members(data, self._templates(data, settings), settings)
        return make_members(data, self._hill_climb(data, settings, settings.climb), settings)

    def describe(self, data: ModelInput, settings: DrawSettings) -> pd.DataFrame:
        """Describe the correlation of the vine's normal scores after each case's filter."""
        size, covariates = self.vine.copula.dim, self._covariates(data)
        uniform = np.random.default_rng(0).random((N_DESCRIBED, size))
        scores = special.ndtri(self.vine.sample(uniform, settings.n_jobs))
        spectral_filter = SpectralFilter.of(to_correlation(scores.T @ scores), self.shape)
        parameters = np.zeros((len(data), N_LINKED))
        if self.weather is not None:
            parameters += self.weather.parameters(covariates, (len(data),))
        pairs: list[Integers] = [np.transpose(np.triu_indices(size, min(size - 1, 1)))]
        if has_directions(self.shape):
            pairs += [pairs_at(self.shape, lag) for lag in DESCRIBED_LAGS]
        distinct, where = np.unique(parameters.round(2), axis=0, return_inverse=True)
        correlations = map(spectral_filter.correlation, distinct)
        means = np.array([[each[*own.T].mean() for own in pairs] for each in correlations])[where]
        found = describe_correlation(means[:, 1:]) if has_directions(self.shape) else {}
        described = {"case": np.arange(len(data)), **found, "common_share": means[:, 0]}
        return pd.DataFrame(description_columns(described, covariates, self.predictors))

    def _covariates(self, data: ModelInput) -> dict[str, Floats]:
        """Return what each case's dependence follows, and warn of a predictor that is missing."""
        weather = self.weather
        if weather is None:
            return {}
        forecast = data.forecast if weather.needs_forecast else None
        return AreaCovariates.of(
            data.cases, forecast, weather.forecast_covariates, weather.predictors
        ).variables

    def _templates(self, data: ModelInput, settings: DrawSettings) -> Arrangement:
        """Arrange each case by N samples from the pool, filtered to suit its weather."""
        pool, n_members = settings.pool, settings.n_members
        if pool is None or pool.ranks.shape[1] != self.vine.copula.dim:
            raise NotFittedError("CopulaShuffle has no templates for this vine. Call fit again.")
        if n_members > max(len(pool.ranks) // 4, MANY_MEMBERS):
            # These are too many to choose from the fit's pool, so each case takes all of a new one.
            rng = np.random.default_rng([settings.seed, n_members])
            pool = SamplePool.from_scores(self.vine.draw(n_members, rng))
        strata, covariates = pool.strata(n_members), self._covariates(data)
        if self.weather is None or not self.weather.names:
            return BySamples(lambda seeds, rows: pool.templates(strata, seeds))
        parameters = self.weather.parameters(covariates, (len(data),))
        scores = pool.scores()
        spectral_filter = SpectralFilter.of(to_correlation(scores.T @ scores), self.shape)
        amplitudes = (scores @ spectral_filter.modes).astype(np.float32)

        def sample(seeds: Seeds, rows: slice) -> Samples:
            chosen = amplitudes[choose_rows(strata, seeds)]
            filtered, variances, evenness = spectral_filter.filtered_with_variances(
                chosen, parameters[rows]
            )
            filtered = np.ascontiguousarray(filtered.swapaxes(1, 2))
            return Samples(rank_last_axis(filtered), filtered, evenness, np.sqrt(variances))

        return BySamples(sample)

    def _hill_climb(self, data: ModelInput, settings: DrawSettings, how: HillClimb) -> Arrangement:
        """Arrange each case by the published Algorithm 1, which swaps values to raise g."""
        start = self._templates(data, settings) if how.init == "template" else STARTS[how.init]
        graph, climatology = self.vine.graph, data.require_climatology()

        def climb_case(case: tuple[Floats, Integers, np.uint64]) -> Integers:
            return climb(graph, *case, how.objective == "ratio")

        def arrange(values: Floats, seeds: Seeds, rows: slice) -> Integers:
            starts = np.array(start(values, seeds, rows), np.int64, order="C")
            cases = zip(climatology.locate(values), starts, seeds, strict=True)
            return np.array(map_threads(climb_case, cases, settings.n_jobs))

        return arrange


def _with_exact_leading_mode(scores: Floats) -> Floats:
    """Move Gaussian samples along their leading mode, onto evenly spaced quantiles of it.

    The mode is independent of the rest, so this changes nothing but the error of sampling. A pool
    is drawn once, so that error would be in every forecast's chances of large totals.
    """
    mode = np.linalg.eigh(scores.T @ scores)[1][:, -1]
    amplitudes = scores @ mode
    quantiles = amplitudes.std() * special.ndtri(midpoint_levels(len(scores)))
    return scores + np.outer(quantiles[amplitudes.argsort().argsort()] - amplitudes, mode)


#: The arrangements other than a template from which a hill climb can start.
STARTS: dict[str, Arrangement] = {
    "sorted": lambda values, seeds, rows: np.broadcast_to(range(values.shape[-1]), values.shape),
    "random": lambda values, seeds, rows: np.array(
        [random_start(seed, *values.shape[1:]) for seed in seeds]
    ),
}
