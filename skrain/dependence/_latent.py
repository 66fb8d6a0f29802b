"""The latent fit: impute the ties, choose the smoothness, and fit a continuous vine."""

from dataclasses import dataclass

import numpy as np
import pyvinecopulib as pv
from scipy import special

from skrain._core.types import Floats
from skrain.dependence._correlation import recolour
from skrain.dependence._families import GAUSSIAN_ONLY
from skrain.dependence._imputation import impute
from skrain.dependence._smoothing import choose_spectrum, reshape_spectrum
from skrain.dependence._structure import grow_vine
from skrain.marginals._history import History

#: The default limit on the cases of a fit, which bounds its time.
MOST_CASES = 10_000


@dataclass(frozen=True, eq=False)
class LatentField:
    """The history as normal scores without ties."""

    #: (n_cases, n_locations), and their correlation. Both have the chosen smoothness.
    scores: Floats
    correlation: Floats
    smoothness: float
    contrast: float

    @classmethod
    def fit(
        cls, history: History, rng: np.random.Generator, *, tune: bool, n_jobs: int | None
    ) -> "LatentField":
        shape = history.marginals._locations.shape
        scores, likely = impute(*history.intervals(), shape, rng, n_jobs)
        spectrum = choose_spectrum(likely, history, rng, n_jobs) if tune else (1.0, 1.0)
        correlation = reshape_spectrum(likely, *spectrum)
        return cls(recolour(scores, likely, correlation), correlation, *spectrum)

    def to_vine(self, controls: pv.FitControlsVinecop) -> pv.Vinecop:
        """Gaussian pairs follow from the correlation. Other families are fitted to the scores."""
        vine = grow_vine(self.correlation, controls.trunc_lvl)
        if controls.family_set != GAUSSIAN_ONLY and controls.trunc_lvl > 0:
            vine.select(np.asfortranarray(special.ndtr(self.scores)), controls=controls)
        return vine
