import numpy as np
import pytest
import xarray as xr

from skrain.io import FileError, read_forecast, read_members
from tests.io.samples import assert_same_rain, fields, members, netcdf, one_run, quantiles

ENSEMBLE = members(fields(6))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "totals.nc"


def running(data):
    return one_run(data.copy(data=data.to_numpy().cumsum(axis=0)))


def test_running_totals_get_a_warning_or_are_differenced(path):
    netcdf(path, running(ENSEMBLE))
    with pytest.warns(UserWarning, match=r"totals\.nc: .*running totals.*deaccumulate=True"):
        assert_same_rain(read_members(path), running(ENSEMBLE))
    assert_same_rain(read_members(path, deaccumulate=True), ENSEMBLE)


def test_each_run_is_differenced_on_its_own(tmp_path):
    netcdf(tmp_path / "early.nc", running(ENSEMBLE[:3]))
    netcdf(tmp_path / "late.nc", running(ENSEMBLE[3:]))
    assert_same_rain(read_members(tmp_path, deaccumulate=True), ENSEMBLE)


def test_the_step_at_lead_time_zero_is_no_accumulation(path):
    totals = running(ENSEMBLE)
    zero = xr.zeros_like(totals[:1]).assign_coords(
        lead_time=[np.timedelta64(0, "h")],
        time=("lead_time", [totals["forecast_reference_time"].values]),
    )
    netcdf(path, xr.concat([zero, totals], "lead_time"))
    assert_same_rain(read_members(path, deaccumulate=True), ENSEMBLE)


def test_a_file_that_begins_within_a_run_loses_its_first_step(path):
    with pytest.warns(UserWarning, match="1 step.* no total to subtract"):
        amounts = read_members(netcdf(path, running(ENSEMBLE)[2:]), deaccumulate=True)
    assert_same_rain(amounts, ENSEMBLE[3:])


def test_steps_that_lengthen_need_a_period(path):
    netcdf(path, running(ENSEMBLE)[[0, 1, 3, 5]])
    with pytest.raises(FileError, match=r"over 1h, 2h.*period='1h'"):
        read_members(path, deaccumulate=True)
    assert_same_rain(read_members(path, deaccumulate=True, period="1h"), ENSEMBLE[:2])
    pairs = ENSEMBLE.rolling(time=2).sum()[1::2]
    assert_same_rain(read_members(path, deaccumulate=True, period="2h"), pairs)


def test_without_an_issue_time_the_first_total_is_kept_with_a_warning(path):
    netcdf(path, ENSEMBLE.copy(data=ENSEMBLE.to_numpy().cumsum(axis=0)))
    with pytest.warns(UserWarning, match="first total is taken to cover one step"):
        assert_same_rain(read_members(path, deaccumulate=True), ENSEMBLE)


def test_packing_errors_give_no_negative_rain(path):
    totals = running(ENSEMBLE)
    totals[1] = (totals[0].to_numpy() - 0.03).clip(0)
    assert (read_members(netcdf(path, totals), deaccumulate=True)[1] == 0).all()


def test_amounts_that_fall_and_quantiles_are_not_differenced(path):
    with pytest.raises(FileError, match="no running totals"):
        read_members(netcdf(path, one_run(ENSEMBLE)), deaccumulate=True)
    with pytest.raises(FileError, match="holds quantiles, whose differences"):
        read_forecast(netcdf(path, running(quantiles(fields()))), deaccumulate=True)
