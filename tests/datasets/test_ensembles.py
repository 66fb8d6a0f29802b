from functools import partial

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from skrain.datasets import make_neighbourhood_ensemble, make_steps_ensemble
from tests.synthetic import as_xarray, hours

TIMES = hours(6)


def moving_rain():
    """Showers that move three cells east in an hour, and change a little."""
    rng, (y, x) = np.random.default_rng(0), np.indices((48, 64))
    fields = np.zeros((6, 48, 64))
    for row, column in rng.uniform([12, 10], [36, 26], (8, 2)):
        for hour, field in enumerate(fields):
            distance = (y - row) ** 2 + (x - column - 3 * hour) ** 2
            field += rng.uniform(3, 5) * np.exp(-distance / 8)
    return as_xarray(fields.round(1))


def steps(radar, **options):
    pytest.importorskip("pysteps")
    return make_steps_ensemble(radar, **{"n_members": 3, "random_state": 0} | options)


each_source = pytest.mark.parametrize("make", [steps, partial(make_neighbourhood_ensemble)])


@each_source
def test_a_run_knows_no_later_hour_and_no_other_run(make):
    radar = moving_rain()
    run = make(radar[:3], issued=TIMES[2], lead_times=[1, 2])
    table = make(radar, lead_times=[1, 2])
    assert table.dims == ("time", "lead_time", "y", "x", "member")
    assert (table.time - table.lead_time == table.forecast_reference_time).all()
    assert_array_equal(table.sel(time=run.time, lead_time=run.lead_time), run)
    assert table[0].isnull().all()
    assert table[2:].notnull().all()


@each_source
def test_dry_hours_are_dry_and_gaps_stay_gaps(make):
    radar = moving_rain()
    radar[:2] = 0
    radar[:, 5, 7] = radar[4] = np.nan
    members = make(radar, lead_times=1)
    assert members[1:3].max() == 0
    assert members[3:5, ..., 0].max(["y", "x"]).min() > 1
    assert_array_equal(members[1:].isnull().any("member"), radar[:-1].isnull())


def test_steps_follows_the_rain_with_members_that_differ():
    radar = moving_rain()
    members = steps(radar, issued=TIMES[2], lead_times=2)

    def centre(field):
        return float(radar.x.weighted(field.sum("y")).mean()) / 2.2

    assert centre(members.mean("member")) == pytest.approx(centre(radar[4]), abs=2)
    assert members.std("member").max() > 0.2


def test_rain_that_stands_still_persists():
    radar = moving_rain()
    radar[:] = radar[0].to_numpy()
    assert_allclose(steps(radar, issued=TIMES[3], lead_times=2)[..., 1], radar[0], rtol=1e-5)


def test_steps_is_silent_seeded_and_leaves_numpys_state_alone(capsys):
    make = partial(steps, moving_rain(), times=TIMES[3:5], lead_times=1)
    first = make()
    capsys.readouterr()
    before = np.random.get_state()  # noqa: NPY002
    other = make(random_state=1)
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002
    assert capsys.readouterr().out == ""
    assert not other.equals(first)
    xr.testing.assert_identical(make(n_jobs=2), first)


def test_the_neighbourhood_is_a_disc_that_grows_with_the_fields_age():
    radar = as_xarray(np.zeros((2, 99, 99)))
    radar[:, 49, 49] = [1, 2]
    members = make_neighbourhood_ensemble(radar, issued=TIMES[1], lead_times=3, n_members=50)
    assert members.time == TIMES[1] + pd.Timedelta(hours=3)
    for amount, radius in [(2, 30), (1, 40)]:
        offsets = np.argwhere(members.to_numpy() == amount)[:, :2] - 49
        assert len(offsets) == 25
        assert np.hypot(*offsets.T).mean() == pytest.approx(2 / 3 * radius, rel=0.03)
        assert np.hypot(*offsets.mean(axis=0)) < 0.1 * radius


@pytest.mark.parametrize("motion", [(4, -7), (-6, 0), (0, 0)])
def test_the_neighbourhood_moves_with_the_rain(motion):
    radar = as_xarray(np.zeros((3, 121, 121)))
    for hour in range(3):
        radar[hour, 60 + (hour - 2) * motion[0], 60 + (hour - 2) * motion[1]] = hour + 1
    members = make_neighbourhood_ensemble(radar, issued=TIMES[2], lead_times=2, n_members=100)
    assert np.unique(members).tolist() == [0, 2, 3]
    for amount in (2, 3):
        offsets = np.argwhere(members.to_numpy() == amount)[:, :2] - 60
        assert offsets.mean(axis=0) == pytest.approx(2 * np.array(motion), abs=1)


def test_the_neighbourhoods_motion_outlasts_a_shower_that_springs_up():
    radar = as_xarray(np.zeros((3, 121, 121)))
    for hour in range(3):
        radar[hour, 60, 50 + 5 * hour] = 4
    radar[2, 35, 55] = 9  # the last two hours alone would take this for the same rain
    members = make_neighbourhood_ensemble(radar, issued=TIMES[2], lead_times=1, n_members=100)
    places = np.argwhere(members.to_numpy() == 4)[:, :2]
    assert places.mean(axis=0) == pytest.approx([60, 65], abs=1)
