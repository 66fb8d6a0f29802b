import base64
import re
from functools import partial
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats

import skrain
from skrain import metrics
from tests.ensembles import known_ensembles

OBSERVED, ENSEMBLES = known_ensembles()
RIGHT = ENSEMBLES["Right"]
verify = partial(skrain.verify, path=None, thresholds=[0.5, 2])


@pytest.fixture(scope="module")
def result():
    return verify(OBSERVED, ENSEMBLES, log_g=lambda fields: -1 - fields.sum(["y", "x"]))


def options(row):
    return {} if np.isnan(row.threshold) else {"threshold": row.threshold}


def test_the_tables_hold_what_the_metrics_give(result):
    assert len(result.scores) == len(result.scores_by_lead_time) / 2 == 3 * (4 + 2 * 6)
    for row in result.scores.itertuples():
        score = getattr(metrics, row.score)(OBSERVED, ENSEMBLES[row.ensemble], **options(row))
        assert row.value == pytest.approx(score)
    for row in result.scores_by_lead_time[::5].itertuples():
        members = ENSEMBLES[row.ensemble].sel(lead_time=row.lead_time)
        assert row.value == pytest.approx(
            getattr(metrics, row.score)(OBSERVED, members, **options(row))
        )
    for row in result.differences[::7].itertuples():
        pair = ENSEMBLES[row.ensemble], ENSEMBLES[row.reference]
        expected = metrics.score_difference(OBSERVED, *pair, score=row.score, **options(row))
        assert (row.difference, row.low, row.high) == pytest.approx(expected)
    for row in result.economic_value[::7].itertuples():
        expected = metrics.relative_economic_value(
            OBSERVED, ENSEMBLES[row.ensemble], cost_loss_ratios=row.cost_loss_ratio, **options(row)
        )
        assert row.value == pytest.approx(expected)
    assert result.economic_value["cost_loss_ratio"].min() == 0.01
    for row in result.pit_deviation[::7].itertuples():
        chosen = {"statistic": row.statistic, "wet_only": row.wet_only}
        expected = metrics.pit_deviation(OBSERVED, ENSEMBLES[row.ensemble], **chosen)
        assert row.deviation == pytest.approx(expected)
    assert result.member_quality.groupby("ensemble")["member"].max()["Wet"] == 7


def test_the_verdict_finds_the_known_faults(result):
    bias, lead, *rest = result.verdict
    assert bias.startswith("“Wet” is biased. Its members hold too much water")
    assert lead.startswith("“Right” has the lowest CRPS")
    assert lead.endswith("ahead of “Wet” and “Noisy”.")
    assert any("“Right” are closest to the observed in structure" in sentence for sentence in rest)


def test_the_verdict_claims_no_winner_without_evidence():
    twins = {"A": RIGHT[:, 0, ..., :6], "B": RIGHT[:, 0, ..., 6:]}
    assert verify(OBSERVED, twins).verdict[0].startswith("No ensemble is clearly best")
    assert "equally well" in verify(OBSERVED, {"A": RIGHT, "B": RIGHT}).verdict[0]
    few = verify(OBSERVED, {name: members[:3] for name, members in ENSEMBLES.items()})
    assert "too few to tell" in few.verdict[0]
    assert few.differences["low"].isna().all()


def test_a_lead_in_one_long_spell_is_not_claimed(tmp_path):
    errors = {"A": np.ones((40, 1, 1)), "B": np.linspace(2, 3, 40).reshape(40, 1, 1)}
    result = verify(np.zeros((40, 1)), errors, path=tmp_path / "a.html", thresholds=1)
    assert "too few to tell" in result.verdict[2]
    assert "too long to get an interval from 40 times" in result.verdict[-1]
    assert result.scores.query("score == 'crps'")["low"].isna().tolist() == [False, True]
    assert "no interval</small>" in (tmp_path / "a.html").read_text("utf-8")


def test_a_widened_interval_stays_within_what_its_score_can_be():
    members = np.zeros((30, 1, 1))
    members[7] = 5
    assert verify(np.zeros((30, 1)), members).scores.query("score == 'crps'")["low"].item() == 0


def test_many_members_and_stations_are_scored_on_a_sample_of_pairs(tmp_path):
    rain = np.random.default_rng(0).exponential(size=(8, 120, 301))
    pair = rain[..., 0], rain[..., 1:]
    result = verify(*pair, path=tmp_path / "a.html", thresholds=1, random_state=3)
    found = result.scores.set_index("score")["value"]
    for score in metrics.energy_score, metrics.variogram_score:
        assert found[score.__name__] == pytest.approx(score(*pair, max_pairs=5000, random_state=3))
        assert found[score.__name__] == pytest.approx(score(*pair), rel=0.03)
    assert (tmp_path / "a.html").read_text("utf-8").count("is an unbiased estimate") == 2


def verdict_on_errors(errors):
    """One member's CRPS is its absolute error, so these are each ensemble's scores by time."""
    ensembles = {name: each.reshape(-1, 1, 1) for name, each in errors.items()}
    observed = np.zeros((len(next(iter(errors.values()))), 1))
    verdict = verify(observed, ensembles, thresholds=1, block_length=1).verdict
    return next(sentence for sentence in verdict if "CRPS" in sentence)


@pytest.mark.parametrize("scale", [1e-3, 1, 100])
def test_a_sure_lead_counts_only_from_one_per_cent(scale):
    errors = {"A": 1, "B": 1.009, "C": 1.011}
    verdict = verdict_on_errors({name: np.full(50, scale * each) for name, each in errors.items()})
    assert verdict.startswith("No ensemble is clearly best. “A” has the lowest CRPS")
    assert "Its lead over “B” may be chance, or too small to matter." in verdict
    assert verdict.endswith("ahead of “C”.")


@pytest.mark.parametrize(
    ("n_ensembles", "standard_errors", "is_ahead"),
    [(2, 1.7, False), (2, 2.4, True), (6, 2.4, False), (6, 3.3, True)],
)
def test_the_best_of_many_needs_a_larger_lead(n_ensembles, standard_errors, is_ahead):
    # Tables of the studentised range at 95 % give 2.77 for two means and 4.03 for six. Over √2,
    # that is 1.96 and 2.85 standard errors of a difference.
    noise = stats.zscore(np.random.default_rng(0).uniform(size=400)) / 2
    behind = (1 + standard_errors * noise.std() / np.sqrt(400)) / 0.99 + noise
    rivals = {f"Rival {number}": behind for number in range(1, n_ensembles)}
    verdict = verdict_on_errors({"Best": np.ones(400)} | rivals)
    assert ("ahead of “Rival 1”" in verdict) == is_ahead


def test_a_threshold_that_was_never_passed_is_called_untested():
    verdict = verify(OBSERVED, RIGHT, thresholds=[0.5, 4, 99], statistics="total").verdict
    assert "No observed area mean passed 99 mm, so skill there is untested." in verdict
    assert any(sentence.startswith("Fewer than 30 observed") for sentence in verdict)
    assert verdict[2].endswith("clearly beat climatology for area means over 0.5 mm.")


def test_ensembles_of_equal_structure_are_named_together():
    verdict = verify(OBSERVED, {"A": RIGHT, "B": RIGHT, "C": ENSEMBLES["Noisy"]}).verdict
    assert any(line.startswith("The fields of “A” and “B” are closest") for line in verdict)


def test_neither_the_order_of_labels_nor_threads_change_a_table(result):
    turned = ENSEMBLES | {"Noisy": ENSEMBLES["Noisy"][::-1, ::-1, ::-1].T}
    again = verify(OBSERVED[::-1].T, turned, n_jobs=2)
    for table in "scores", "differences", "reliability", "pit", "water", "chances":
        pd.testing.assert_frame_equal(getattr(again, table), getattr(result, table))


def test_a_gap_in_one_ensemble_is_left_out_of_all(tmp_path):
    holed = RIGHT.copy()
    holed[:20, ..., 3] = np.nan
    quick = {"statistics": "total", "thresholds": 1}
    with pytest.warns(metrics.MissingDataWarning) as caught:
        result = verify(OBSERVED, {"A": RIGHT + 1, "B": holed}, path=tmp_path / "a.html", **quick)
    assert len(caught) == 1
    expected = verify(OBSERVED, {"A": RIGHT[20:] + 1, "B": RIGHT[20:]}, **quick)
    pd.testing.assert_frame_equal(result.scores, expected.scores)
    assert "800 cells, including 40 whole cases" in (tmp_path / "a.html").read_text("utf-8")


def test_dry_stations_give_a_page_that_is_the_same_every_time(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dry = np.zeros((30, 4)), np.zeros((30, 4, 1))
    result = skrain.verify(*dry, thresholds=1)
    skrain.verify(*dry, thresholds=1, path="new/folder/again.html")
    page = (tmp_path / "verification.html").read_text("utf-8")
    assert page == (tmp_path / "new/folder/again.html").read_text("utf-8")
    assert "No rain was observed" in page
    assert "untested" in page
    assert (result.scores["value"] == 0).all()
    assert result.scores_by_lead_time.empty
    assert set(result.pit["statistic"]) == {"total"}
    assert pyplot.get_fignums() == []


@pytest.mark.parametrize(
    ("ensembles", "options", "message"),
    [
        ({}, {}, "one or more ensembles"),
        ({1: RIGHT, "1": RIGHT}, {}, "distinct names"),
        ({"A": RIGHT, "B": RIGHT[1:]}, {}, "'B' lacks 2 of the 240 cases in 'A'"),
        ({"A": RIGHT, "B": OBSERVED}, {}, "'B' has the dims .* expected one named 'member'"),
        (RIGHT.to_dataset(name="rain"), {}, "is a Dataset"),
        (RIGHT, {"areas": ["a", "b"]}, "areas has shape .* one name a case"),
        (RIGHT, {"thresholds": []}, "thresholds is empty"),
        (RIGHT, {"thresholds": [1, np.nan]}, "thresholds must be a finite number"),
        (RIGHT, {"statistics": ["d0", "d0"]}, "statistics with distinct names"),
    ],
)
def test_bad_input_is_refused(ensembles, options, message):
    with pytest.raises(ValueError, match=message):
        verify(OBSERVED, ensembles, **options)


def test_any_name_reaches_the_page_and_its_figures(tmp_path):
    values = np.random.default_rng(0).exponential(size=(12, 3, 5))
    names = {"m\udce4rz\x01": values[..., 1:3], "\uffff$x^" + 300 * "y": values[..., 3:]}
    path, odd = tmp_path / "report.html", "\ud800\x02"
    skrain.verify(values[..., 0], names, path=path, title=odd, unit=odd, n_resamples=20)
    page = path.read_text(encoding="utf-8")
    assert "märz␁" in page
    figures = re.findall(r"svg\+xml;base64,([^\"]+)", page)
    assert {ElementTree.fromstring(base64.b64decode(each)).tag[-3:] for each in figures} == {"svg"}
