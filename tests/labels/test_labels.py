"""Labelled input is matched by name, and gives labelled output."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from tests.synthetic import LEVELS, as_frame, as_xarray, fitted, paper, rain

X, Y = map(as_xarray, rain(200))
TABLE, OBSERVED = map(as_frame, rain(200, (4,)))


def grid():
    return fitted("paper", (2, 3), as_xarray)


def stations():
    return fitted("paper", (4,), as_frame)


def test_xarray_keeps_its_dims_coordinates_name_and_unit():
    forecast = X[:2].assign_coords(height=(("y", "x"), np.ones((2, 3))), crs=4326)
    members = grid().predict(forecast)
    assert members.dims == ("time", "y", "x", "member")
    assert (members.name, members.attrs) == ("rain", {"units": "mm", "steps_arranged": "apart"})
    assert set(members.coords) == {"time", "y", "x", "member", "height", "crs"}
    assert members.indexes["time"].equals(forecast.indexes["time"])


@pytest.mark.parametrize(
    "rearrange",
    [
        lambda data: data.transpose(..., "x", "time", "y"),
        lambda data: data.isel(y=slice(None, None, -1)),
        lambda data: data.isel(x=[2, 0, 1]),
        lambda data: data.isel(time=1),
        lambda data: data.assign_coords(x=data.x + 500, y=data.y - 7).isel(y=[1, 0]),
        lambda data: data.assign_coords(x=data.x.astype("f4")),
        lambda data: data.assign_coords(time=data.time.astype("datetime64[s]")),
    ],
)
def test_the_layout_of_a_forecast_does_not_change_its_members(rearrange):
    expected = rearrange(grid().predict(X[:3])).transpose(..., "member")
    xr.testing.assert_identical(grid().predict(rearrange(X[:3])), expected)


def test_descending_levels_are_no_crossing():
    descending = X[:2].isel(quantile=slice(None, None, -1))
    xr.testing.assert_identical(grid().predict(descending), grid().predict(X[:2]))


def test_observations_are_paired_with_forecasts_by_label():
    longer = xr.concat([Y, Y[:5].assign_coords(time=Y.time[:5] - np.timedelta64(9, "D"))], "time")
    jumbled = paper().fit(X.isel(x=[1, 2, 0]).T, longer[::-1])
    xr.testing.assert_identical(jumbled.predict(X[:2]), grid().predict(X[:2]))


def test_lead_times_are_cases_that_share_their_observation():
    leads = X[:40].expand_dims(lead_time=pd.to_timedelta([1, 2], "h"), axis=3)
    leads = leads.assign_coords(valid_time=leads.time)
    model = paper().fit(leads, Y)
    assert model["marginals"].n_cases_ == 80
    members = model.predict(leads[:2])
    assert members.dims == ("time", "y", "x", "lead_time", "member")
    one = model.predict(leads[:2].isel(lead_time=1))
    xr.testing.assert_identical(one, members.isel(lead_time=1))
    assert not np.array_equal(one, members.isel(lead_time=0))


def test_location_dims_make_a_block_in_space_and_time():
    X, y = (as_xarray(data).rename(y="lead_time") for data in rain(60))
    model = paper(marginals__location_dims=["lead_time"]).fit(X, y)
    assert model["vine"].vine_.dim == 6
    assert model.predict(X[:2]).dims == ("time", "lead_time", "x", "member")


@pytest.mark.parametrize(
    ("forecast", "message"),
    [
        (X.rename(x="lon"), r"dims \('y', 'lon'\); expected \('y', 'x'\)"),
        (X.assign_coords(x=2 * X.x), "must keep its spacing"),
        (X.rename(quantile="member"), "has a 'member' dim"),
        (X.rename(time="when"), "expected cases along"),
        (X.to_dataset(), r"Dataset; expected one of its variables \['rain'\]"),
    ],
)
def test_other_labels_are_refused(forecast, message):
    with pytest.raises(ValueError, match=message):
        grid().predict(forecast)


def test_a_missing_observation_time_is_named():
    with pytest.raises(ValueError, match=r"y lacks 1 of the 200 cases.*2024-06-01 00:00"):
        paper().fit(X, Y[1:])


def test_labelled_forecasts_alone_are_no_history():
    for forecast in (X, TABLE):
        with pytest.raises(ValueError, match="needs the observations as y"):
            paper().fit(forecast)


def test_a_table_gives_a_table_with_a_member_level():
    members = stations().predict(TABLE[:2].astype("float32"))
    assert members.columns.names == ["station", "member"]
    assert members.index.equals(TABLE.index[:2])
    assert members["S02"].shape == (2, 20)
    assert set(members.dtypes) == {np.dtype("float32")}


def test_columns_are_matched_by_name():
    expected = stations().predict(TABLE[:3])
    jumbled = TABLE[:3].sample(frac=1, axis=1, random_state=0).swaplevel(axis=1)
    pd.testing.assert_frame_equal(stations().predict(jumbled)[expected.columns], expected)


def test_a_time_zone_changes_nothing():
    local = TABLE[:3].tz_localize("UTC").tz_convert("Europe/Berlin")
    assert_array_equal(stations().predict(local), stations().predict(TABLE[:3]))


def test_a_table_and_an_array_of_the_same_grid_agree():
    table = X[:3].to_series().unstack(["y", "x", "quantile"])
    assert_array_equal(
        grid().predict(table).to_numpy().ravel(), grid().predict(X[:3]).values.ravel()
    )


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (TABLE.rename(columns={"S01": "new"}), "got 'new' in place of 'S01'"),
        (TABLE.drop(columns="S01", level=0), "Missing: 'S01'"),
        (TABLE.drop(columns=("S01", LEVELS[0])), "no column for quantile 0.0001 at location 'S01'"),
        (TABLE.iloc[:, [0, 0]], "repeats the column"),
        (TABLE.reset_index(), "Times belong in the index"),
    ],
)
def test_other_columns_are_refused(table, message):
    with pytest.raises(ValueError, match=message):
        stations().predict(table)


def test_numbered_stations_are_not_taken_for_a_shifted_grid():
    model = paper().fit(OBSERVED.set_axis([1, 2, 3, 4], axis=1))
    with pytest.raises(ValueError, match="other locations"):
        model[:-1].score_samples(OBSERVED.set_axis([11, 12, 13, 14], axis=1))


def test_masked_values_and_pandas_na_mean_no_data():
    masked = np.ma.masked_array(rain(1, (4,))[0])
    masked[0, 2] = np.ma.masked
    table = TABLE[:1].astype("Float64")
    table.iloc[0, 200] = pd.NA
    for forecast in (masked, table):
        members = np.reshape(np.asarray(fitted("paper", (4,)).predict(forecast)), (4, 20))
        assert np.isnan(members).mean(axis=1).tolist() == [0, 0, 1, 0]


def test_a_tables_dates_pair_its_rows_whatever_their_level_is_called():
    leads = pd.concat({1: TABLE[:50], 2: TABLE[:50]}, names=["lead_time", "valid"])
    model = paper(marginals__reference="forecast")
    expected = model.fit(leads, OBSERVED[:50]).predict(TABLE[:2])
    assert model.fit(leads, OBSERVED[::-1].rename_axis("valid")).predict(TABLE[:2]).equals(expected)
    with pytest.raises(ValueError, match="cannot be paired"):
        model.fit(TABLE, OBSERVED.set_axis(OBSERVED.index.astype(str).rename(None)))


def test_a_valid_time_coordinate_says_which_observation_belongs_to_a_forecast():
    issued = X.assign_coords(
        valid_time=("time", X.time.values), time=X.time - np.timedelta64(3, "h")
    )
    expected = grid().predict(X[:2].assign_coords(lead_time=3))
    assert_array_equal(paper().fit(issued, Y).predict(issued[:2]), expected)
