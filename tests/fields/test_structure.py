"""What the fields look like, in space and along the lead time."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from skrain import FieldShuffle
from skrain._gaussian.covariance import GridCovariance
from skrain._models.grid.persistence import OctaveCovariances
from skrain._vine.field_noise import CellNoise
from skrain._vine.footprints import Box
from skrain._vine.graph import build_graph, draw_last, new_memo, new_slots
from skrain._vine.nearest_neighbour import LatentCase, NearestNeighbourVine, order_resolution_levels
from skrain._vine.pairs.conditioning import invert
from skrain._vine.pairs.record import PAIR, fill_record
from skrain._vine.resolution_levels import ResolutionLevel, Stencil
from tests.fields.weather import correlation, latent, model, showers, uniform
from tests.skies import fewer_lattices
from tests.synthetic import LEVELS, as_xarray
from tests.vine.families import PAIRS, bicop, random_vine


def spearman(rho):
    """The mean rank correlation of 20 samples of a Gaussian pair (Moran, 1948)."""
    return 6 / (21 * np.pi) * (np.arcsin(rho) + 18 * np.arcsin(rho / 2))


def test_members_have_the_historys_correlation_on_a_larger_grid():
    members = model().predict(uniform(4, (70, 90)))
    for axis in (1, 2):
        found = [correlation(members, axis, lag) for lag in (1, 3, 6, 20)]
        assert_allclose(found, spearman(np.exp(-(np.array([1, 3, 6, 20]) ** 2) / 36)), atol=0.08)


@pytest.mark.parametrize("axis", [1, 2])
def test_roughness_is_the_same_in_every_row_and_column_at_every_levels_spacing(axis):
    members = np.moveaxis(model().predict(uniform(60, (48, 48))).values, axis, 0)
    for lag in (1, 2, 4, 8, 16):
        by_case = np.abs(members[lag:] - members[:-lag]).mean(axis=(2, 3))
        roughness, error = by_case.mean(axis=1), stats.sem(by_case, axis=1)
        assert np.abs((roughness - roughness.mean()) / error).max() < 4  # the border included
        assert np.ptp(roughness) < 0.06 * roughness.mean()


@fewer_lattices()
def test_cells_that_are_not_square_and_slanted_bands_are_learnt():
    fields = showers(100, (24, 54), width=(1.5, 5))
    members = FieldShuffle(tune=False, random_state=0).fit(fields).predict(uniform(3, (60, 60)))
    assert_allclose(
        [correlation(members, a, 3) for a in (1, 2)], spearman(np.exp([-1, -0.09])), atol=0.07
    )

    slanted = as_xarray(np.stack([fields[:, y, y : y + 30] for y in range(24)], axis=1))
    fitted = FieldShuffle(tune=False, random_state=0).fit(slanted[:, ::-1])  # stored north-down
    members = fitted.predict(uniform(3, (60, 60))).values
    rising, falling = (
        np.abs(m[:, 1:, 1:] - m[:, :-1, :-1]).mean() for m in (members, members[:, ::-1])
    )
    assert falling < 0.9 * rising


@fewer_lattices()
def test_a_history_with_a_mask_speckled_gaps_and_dry_hours():
    fields = showers(120, (24, 30))
    fields[:, :8, :10] = fields[np.random.default_rng(0).random(fields.shape) < 0.05] = np.nan
    fields[:2], fields[10:13] = 0, np.nan
    fitted = FieldShuffle(tune=False, random_state=0).fit(fields)
    assert fitted.n_missing_cells_ == np.isnan(fields).sum()
    members = fitted.predict(uniform(3, (50, 50)))
    assert correlation(members, 1, 3) == pytest.approx(spearman(np.exp(-1 / 4)), abs=0.12)


@pytest.mark.parametrize(("shape", "axis"), [((1, 60), 2), ((60, 1), 1)])
def test_a_single_row_or_column(shape, axis):
    fitted = FieldShuffle(tune=False, random_state=0).fit(as_xarray(showers(300, shape)))
    members = fitted.predict(uniform(30, shape))
    assert correlation(members, axis, 3) == pytest.approx(spearman(np.exp(-1 / 4)), abs=0.1)
    assert model().predict(uniform(1, (1, 1))).shape == (1, 1, 1, 20)


def test_members_continue_along_the_lead_time_but_not_from_run_to_run():
    members = model().predict(uniform(3, (50, 50), n_leads=4))
    assert_allclose(
        [correlation(members, 1, lag) for lag in (1, 2)], spearman(np.array([0.7, 0.49])), atol=0.07
    )
    assert abs(correlation(members, 0)) < 0.05
    plain = model().predict(uniform(1, (50, 50), n_leads=4).values)
    assert correlation(plain, 1) == pytest.approx(spearman(0.7), abs=0.07)


@fewer_lattices()
def test_persistence_is_learnt_from_consecutive_times_only_in_any_order():
    fields = as_xarray(showers(240, (20, 20), persistence=0.4))
    kept = np.random.default_rng(0).permutation(np.flatnonzero(np.arange(240) % 6 < 2))
    fitted = FieldShuffle(tune=False, random_state=0).fit(fields[kept])
    assert fitted.time_step_ == np.timedelta64(1, "h")
    assert_allclose(fitted.persistence_[:3], 0.4, atol=0.12)


def test_a_model_without_persistence_warns_of_several_lead_times_only():
    fitted = FieldShuffle(tune=False, random_state=0).fit(showers(20, (12, 12)))
    assert fitted.persistence_ is None
    fitted.predict(uniform(2, (5, 5), n_leads=1))
    with pytest.warns(UserWarning, match="lead times get independent members"):
        members = fitted.predict(uniform(2, (40, 40), n_leads=2))
    assert abs(correlation(members, 1)) < 0.06


@pytest.mark.parametrize(("family", "parameters", "rotation"), PAIRS, ids=str)
def test_the_inverse_conditional_undoes_pyvinecopulibs(family, parameters, rotation):
    copula, record = bicop(family, parameters, rotation), np.zeros(1, PAIR)[0]
    fill_record(record, copula)
    levels, given = np.random.default_rng(0).random((2, 50))
    found = [invert(record, *pair) for pair in zip(levels, given, strict=True)]
    assert_allclose(copula.hfunc2(np.column_stack([found, given])), levels, atol=1e-5)


def test_the_linear_draw_is_the_gaussian_vines():
    scales = GridCovariance(
        np.array([1.0, 4.0]), np.array([0.3, 0.7]), np.array([[1, 0.3], [0, 1]])
    )
    linear = tuple(
        ResolutionLevel(
            axis, 0, tuple(Stencil.gaussian(scales, spacing, axis, phase, 8) for phase in (0, 1))
        )
        for spacing, axis in order_resolution_levels(scales)[:2]
    )
    by_vine = tuple(
        replace(level, stencils=tuple(replace(stencil, kriging=None) for stencil in level.stencils))
        for level in linear
    )
    fields = []
    for levels, whole_grid in itertools.product((linear, by_vine), (False, True)):
        vine = NearestNeighbourVine(levels, whole_grid)
        case = LatentCase(CellNoise(0, np.zeros(3)), 0, (0, 0), None)
        fields.append(vine.draw(case, Box(0, 0, 9, 14), 8, None))
    assert_allclose(fields[1:], [fields[0]] * 3, atol=1e-4)


@pytest.mark.parametrize("seed", range(10))
def test_a_draw_from_a_vine_inverts_its_rosenblatt_transform(seed):
    vine = random_vine(6, 5, seed, discrete=False)
    graph, new = build_graph(vine, discrete=False), vine.order[0] - 1
    sample = vine.sample(1, seeds=[seed + 1])
    slots = new_slots(graph)
    slots[:6] = sample.T
    drawn = draw_last(graph, slots, new_memo(4), vine.rosenblatt(sample)[0, new])
    assert drawn == pytest.approx(sample[0, new], abs=1e-5)


@fewer_lattices()
def test_other_families_learn_on_which_side_the_field_is_smooth():
    noise = 0.7 * np.random.default_rng(0).normal(size=(40, 26, 26)) - 0.5
    smooth_peaks = np.maximum(latent(40, (26, 26), persistence=0), noise)

    def asymmetry(fields, families):
        fitted = FieldShuffle(
            families=families, stencil_size=2, tune=False, resolution=None, random_state=0
        ).fit(fields)
        members = fitted.predict(uniform(2, (30, 30))).values
        step, level = np.abs(np.diff(members, axis=1)), members[:, 1:] + members[:, :-1]
        return step[level < 1].mean() / step[level > 1].mean()

    assert asymmetry(smooth_peaks, "gaussian") == pytest.approx(1, abs=0.04)
    assert asymmetry(smooth_peaks, "joe") > 1.1
    assert asymmetry(-smooth_peaks, "joe") < 1 / 1.1


@fewer_lattices()
def test_tuning_makes_up_for_the_roughness_of_ranks():
    fields = showers(200, (24, 30))
    ranks = stats.rankdata(latent(200, (24, 30))).reshape(fields.shape)
    tuned, plain = (
        correlation(
            FieldShuffle(tune=tune, random_state=0).fit(fields).predict(uniform(2, (40, 40))), 1
        )
        for tune in (True, False)
    )
    assert abs(tuned - correlation(ranks, 1)) < abs(plain - correlation(ranks, 1))


@fewer_lattices()
def test_whole_runs_teach_the_persistence_of_the_forecasts_errors():
    signal = 2 * latent(120, (16, 16), persistence=0.95, seed=1)  # which the forecast knows
    y = as_xarray(signal + latent(120, (16, 16), persistence=0.3))
    X = as_xarray(signal[..., None] + stats.norm.ppf(LEVELS))
    runs = X.expand_dims(lead_time=[1, 2], axis=1).assign_coords(valid_time=X.time)
    model = FieldShuffle(tune=False, resolution=None, random_state=0)
    assert_allclose(model.fit(runs, y).persistence_, 0.3, atol=0.1)
    assert model.fit(X, y).persistence_.min() > 0.7


def test_an_octaves_share_of_the_variance_is_what_kriging_from_a_coarser_lattice_leaves():
    covariance = GridCovariance(np.array([1.0, 5.0]), np.array([0.4, 0.6]), np.eye(2))
    shares = OctaveCovariances.of(covariance, 4).between(np.zeros((1, 2)))[0, 0]
    left = []
    for spacing in 2, 4, 8:
        lattice = spacing * (np.indices((16, 16)).reshape(2, -1).T - 7.0)
        cells = np.indices((spacing, spacing)).reshape(2, -1).T
        with_cells = covariance.at(lattice[:, None] - cells)
        explained = with_cells * np.linalg.solve(covariance.correlation(lattice), with_cells)
        left.append(1 - explained.sum(axis=0).mean())
    assert_allclose(shares.cumsum(), [*left, 1], atol=1e-3)
