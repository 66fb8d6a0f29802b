from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from skrain import _labels, metrics
from tests.runs import record, runs, verifying
from tests.synthetic import as_frame

Y, MEMBERS = verifying(runs())[:, 0], runs().to_numpy()[:, 0]
OF_CASES = [metrics.crps, metrics.bias, partial(metrics.brier_score, threshold=1, fair=True)]
OF_SAMPLES = [
    partial(metrics.brier_skill_score, threshold=1),
    partial(metrics.brier_skill_score, threshold=1, reference=0.3),
    partial(metrics.reliability, threshold=1),
    partial(metrics.resolution, threshold=1),
]


@pytest.mark.parametrize("score", [*OF_CASES, metrics.energy_score, metrics.variogram_score])
def test_a_cases_score_is_that_of_the_case_alone(score):
    y = Y.copy()
    y[1] = np.nan
    with pytest.warns(metrics.MissingDataWarning):
        each = score(y, MEMBERS, per="case")
    alone = [score(Y[[case]], MEMBERS[[case]]) for case in range(3)]
    assert_allclose(each[:3], [alone[0], np.nan, alone[2]])


@pytest.mark.parametrize("score", OF_CASES + OF_SAMPLES)
def test_a_cells_score_is_that_of_the_cell_alone(score, monkeypatch):
    monkeypatch.setattr(_labels.Cases, "batches", lambda self: [slice(0, 7), slice(7, 30)])
    y = Y.copy()
    y[:, 2, 1] = y[:4, 0, 1] = np.nan
    with pytest.warns(metrics.MissingDataWarning):
        each = score(y, MEMBERS, per="cell")
    assert each[0, 1] == pytest.approx(score(Y[4:, 0, [1]], MEMBERS[4:, 0, [1]]))
    assert np.isnan(each).tolist() == [[False, False], [False, False], [False, True]]


def test_a_cells_skill_over_another_ensemble():
    brier = partial(metrics.brier_score, Y, threshold=1, per="cell")
    skill = metrics.brier_skill_score(Y, MEMBERS, threshold=1, reference=2 * MEMBERS, per="cell")
    assert_allclose(skill, 1 - brier(MEMBERS) / brier(2 * MEMBERS))


def test_they_keep_the_members_labels():
    assert metrics.crps(record(), runs(), per="case").dims == runs().dims[:2]
    cells = metrics.crps(record(), runs().T, per="cell")
    assert cells.sel(y=2.0, x=0.0) == pytest.approx(
        metrics.crps(record()[:, [1], [0]], runs()[:, :, [1], [0]])
    )
    members = as_frame(np.repeat(MEMBERS[:, 0], 20, axis=-1)).rename_axis(
        columns=["station", "member"]
    )
    assert metrics.crps(as_frame(Y[:, 0]), members, per="cell").index.tolist() == ["S00", "S01"]


@pytest.mark.parametrize(
    ("score", "per"), [(OF_SAMPLES[0], "case"), (metrics.energy_score, "cell")]
)
def test_what_has_no_meaning_is_refused(score, per):
    with pytest.raises(ValueError, match="per must be"):
        score(Y, MEMBERS, per=per)
