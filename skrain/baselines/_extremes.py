"""The two extremes: complete dependence, and none."""

import numpy as np

from skrain._core import Floats, Integers, Seeds
from skrain._draw import uniforms
from skrain.baselines._base import Baseline, ranks


class SortedMembers(Baseline):
    """Member k takes every cell's k-th smallest value, so the whole area is wet or dry together.

    This gives area totals their greatest possible spread. The parameters are those of
    :class:`SchaakeShuffle` but ``season_window``, and ``fit`` only fixes the locations.

    Notes
    -----
    With vᵢ(1) ≤ … ≤ vᵢ(N) the values of cell i, xᵢₖ = vᵢ(k). This is the comonotonic copula,
    C(u) = min(u₁, …, uₘ).

    References
    ----------
    - Dhaene, J., Denuit, M., Goovaerts, M. J., Kaas, R., & Vyncke, D. (2002). The concept of
      comonotonicity in actuarial science and finance: Theory. Insurance: Mathematics and Economics,
      31, 3-33. https://doi.org/10.1016/S0167-6687(02)00134-8

    Examples
    --------
    >>> model = SortedMembers(2, sampling="midpoint", quantile_levels=[0.25, 0.75], tails="clip")
    >>> model = model.fit([[0.0, 0.0], [1.0, 2.0]])
    >>> model.predict([[[0.0, 1.0], [0.5, 3.0]]]).tolist()
    [[[0.0, 1.0], [0.5, 3.0]]]
    """

    _links_any_steps = True

    def _arrange(self, values: Floats, seeds: Seeds, rows: slice) -> Integers:
        return np.broadcast_to(np.arange(values.shape[-1]), values.shape)


class RandomMembers(Baseline):
    """Every cell's values are permuted independently, which gives speckle.

    This gives area totals far too little spread. The parameters are those of
    :class:`SchaakeShuffle` but ``season_window``, and ``fit`` only fixes the locations.

    Notes
    -----
    With vᵢ(1) ≤ … ≤ vᵢ(N) the values of cell i and a random permutation πᵢ, xᵢₖ = vᵢ(πᵢ(k)). This
    is the independence copula, C(u) = u₁ ⋯ uₘ.

    References
    ----------
    - Schaumann, P., Rempel, M., Blahak, U., & Schmidt, V. (2024). Generating synthetic rainfall
      fields by R-vine copulas applied to seamless probabilistic predictions. Quarterly Journal of
      the Royal Meteorological Society. https://doi.org/10.1002/qj.4751
    """

    def _arrange(self, values: Floats, seeds: Seeds, rows: slice) -> Integers:
        return ranks(uniforms(seeds, values[0].size).reshape(values.shape))
