"""The discrete fit with its dry cases merged, against the same fit on every case."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import skrain
from skrain._vine.fitting import merge_commonest


def mostly_dry(correlation, n_cases=600, seed=0):
    scores = np.random.default_rng(seed).multivariate_normal(
        [0, 0], [[1, correlation], [correlation, 1]], n_cases
    )
    return np.digitize(scores, [1, 1.3, 1.7]) / 10


@settings(derandomize=True, deadline=None)
@given(n_dry=st.integers(0, 3000), n_wet=st.integers(1, 300))
def test_the_weights_keep_every_case_and_the_bics_penalty(n_dry, n_wet):
    cases = np.r_[np.zeros(n_dry), 1 + np.arange(n_wet)][:, None]
    rows, weights = merge_commonest(cases)
    assert weights.min() > 0
    assert (weights.sum(), weights @ cases[rows, 0]) == pytest.approx((len(cases), cases.sum()))
    n_effective, shrinkage = weights.sum() ** 2 / (weights**2).sum(), len(rows) / len(cases)
    assert np.log(n_effective) / shrinkage == pytest.approx(np.log(len(cases)))


def test_most_of_a_dry_history_is_merged():
    history = mostly_dry(0.5)
    assert len(merge_commonest(history)[0]) < 1.1 * history.any(axis=1).sum()


def test_weak_pairs_are_kept_or_dropped_as_without_merging():
    def pair(history, method):
        model = skrain.RVineDependence(families=["indep", "gaussian"], fit_method=method)
        return model.fit(history).vine_.get_pair_copula(0, 0)

    families = set()
    for correlation in np.linspace(0, 0.4, 12):
        whole, merged = (pair(mostly_dry(correlation), method) for method in ("discrete", "merged"))
        assert merged.family == whole.family
        np.testing.assert_allclose(merged.parameters, whole.parameters, atol=1e-3)
        families.add(whole.family)
    assert len(families) == 2
