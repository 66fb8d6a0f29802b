"""A variable is taken for rain only if its names match, and impossible amounts are reported."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from skrain.io import FileError, read_forecast, read_members, read_observed
from skrain.io._matching import Match, match_rain
from tests.io.samples import (
    START,
    assert_same_rain,
    fields,
    gauges,
    long_table,
    members,
    netcdf,
    quantiles,
)

RAIN, GAUGES = fields(), gauges()


@pytest.mark.parametrize(
    ("name", "attrs"),
    [
        ("pwat", {"units": "kg m-2"}),
        ("var54", {"long_name": "Precipitable water"}),
        ("tcwv", {}),
        ("runoff", {}),
        ("field", {"standard_name": "water_evaporation_amount"}),
        ("precipitation", {"cell_methods": "time: maximum"}),
        ("peak_rain_rate", {"units": "mm/h"}),
        ("precipitation_error", {}),
    ],
)
def test_another_quantity_in_a_unit_of_rain_is_refused(path, name, attrs):
    other = (2 * RAIN).rename(name).assign_attrs(RAIN.attrs | attrs)
    with pytest.raises(FileError, match=f"no variable that could be rain: it has {name}"):
        read_observed(netcdf(path, other))
    assert_same_rain(read_observed(netcdf(path, xr.Dataset({name: other, "tp": RAIN}))), RAIN)


@pytest.mark.parametrize(
    ("name", "attrs", "doubt"),
    [
        ("band1", {}, "nothing says so"),
        ("cp", {}, "only a part"),
        ("pr", {"standard_name": "convective_precipitation_amount"}, "only a part"),
    ],
)
def test_weak_evidence_gives_a_warning_until_the_variable_is_named(path, name, attrs, doubt):
    netcdf(path, RAIN.rename(name).assign_attrs(attrs))
    with pytest.warns(UserWarning, match=f"{doubt}.*variable={name}"):
        read_observed(path)
    assert_same_rain(read_observed(path, variable=name), RAIN)


@settings(derandomize=True)
@given(
    st.sampled_from(["precipitation amount", "total rainfall", "rain gauge", "tot prec"]),
    st.sampled_from(["_", " ", "-", "."]),
    st.sampled_from([str.lower, str.upper, str.title]),
)
def test_spelling_does_not_change_the_evidence(name, mark, case):
    assert match_rain(case(name.replace(" ", mark))) is Match.AMOUNT
    assert match_rain(case(f"max {name}".replace(" ", mark))) is Match.OTHER


@pytest.mark.parametrize(
    "names",
    [
        "air_temperature,precipitation_amount,wind_speed",
        "u,Rain total,x9",
        "T,P,Q",
        "Debit,Pluie,ETP",
        "RECORD,value,status",
        "Lufttemperatur,Niederschlagshöhe,Windrichtung",
        "T1 (°C),rainA,precipitation_probability",
    ],
)
def test_a_weather_table_has_one_gauge(file, names):
    table = GAUGES.to_pandas().set_axis(names.split(","), axis=1).reset_index()
    assert_same_rain(read_observed(file(table)), GAUGES[:, [1]])


def test_other_quantities_are_no_gauges(file):
    table = GAUGES.to_pandas().assign(temperature=20, **{"Aue (m3/s)": 3}).reset_index()
    with pytest.warns(UserWarning, match=r"leaves out temperature, Aue \(m3/s\) as no rain"):
        assert_same_rain(read_observed(file(table)), GAUGES)


@pytest.mark.parametrize(
    "names",
    [
        ["Level Crossing", "Rainham", "Snow Hill", "T1", "Wind River", "Windermere"],
        ["Feucht", "Regensburg", "Schneeberg"],
        ["FF", "SF", "TA1"],
        ["A", "E", "H", "N", "P", "Q"],
        ["rain_1", "rain_2"],
        ["Aue_rain", "Hof_rain"],
    ],
)
def test_places_that_sound_like_the_weather_stay_gauges(file, names):
    rain = gauges(names=names)
    assert_same_rain(read_observed(file(rain.to_pandas().reset_index())), rain)


def test_rows_of_a_river_level_are_no_rain(file):
    table = long_table(GAUGES).rename(columns={"precipitation": "value"})
    levels = table.assign(parameter="H.obs", value=1.2)
    assert_same_rain(
        read_observed(file(pd.concat([levels, table.assign(parameter="P.obs")]))), GAUGES
    )
    with pytest.raises(FileError, match="no variable that could be rain"):
        read_observed(file(levels))


@pytest.mark.parametrize(
    "names", ["rain,rain_member01,rain_member02", "rain_ctrl,rain_m1,rain_m2", "c00,p01,p02"]
)
def test_a_control_run_is_a_member(file, names):
    table = long_table(members(GAUGES), names.split(",").__getitem__)
    assert_same_rain(read_members(file(table)), members(GAUGES))


@pytest.mark.parametrize("typed", ["Aue.", "\uff21\uff55\uff45", "AUE", "Aue ."])
def test_a_station_under_a_stray_spelling_is_named(file, typed):
    with pytest.warns(UserWarning, match="taken to be different stations"):
        read_observed(
            file(f"time,station,rain\n2021-07-14 01:00,Aue,1\n2021-07-14 02:00,{typed},2\n")
        )


def test_a_row_that_lacks_one_quantile_is_named(file):
    table = long_table(quantiles(GAUGES))
    table.loc[3, "q0.5"] = np.nan
    with pytest.warns(UserWarning, match="lacks some quantiles in 1 of"):
        read_forecast(file(table))


def daily(values):
    times = pd.date_range(START, periods=len(values)) + pd.Timedelta("6h")
    return pd.DataFrame({"time": times, "rain": values})


WET = np.random.default_rng(0).exponential(size=730)


@pytest.mark.parametrize(
    ("values", "remark"),
    [
        (60 * WET, r"or 2\d,\d{3} mm a year, which is beyond any climate"),
        (np.r_[WET, 2540], "2,540 mm in 24h, which is beyond the world's record"),
        (WET / 1000, "never more than"),
    ],
)
def test_a_record_that_no_climate_has_gets_a_warning(file, values, remark):
    with pytest.warns(UserWarning, match=remark):
        read_observed(file(daily(values)))


def test_the_wettest_climate_and_a_flood_get_none(file):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert read_observed(file(daily(WET / WET.mean() * 11_900 / 365))).sum() > 23_000
        assert read_observed(file(daily([40.0, 350, 120]))).max() == 350


@pytest.mark.parametrize(("code", "units"), [(99.99, "in"), (32767, "0.01 mm"), (9999, "0.1 mm")])
def test_a_code_that_the_unit_makes_small_is_no_rain(file, code, units):
    with pytest.raises(FileError, match=f"missing_value={code}"):
        read_observed(file(daily([0.1, code])), units=units)


@pytest.mark.parametrize(
    ("heading", "factor"),
    [
        ("Precipitation, inches", 25.4),
        ("hourlyrainin", 25.4),
        ("Rain_in_Tot", 25.4),
        ("precip_tenths_mm", 0.1),
        ("rain_mm_per_day", 1 / 24),
        ("Rain in Aue", 1),
    ],
)
def test_a_unit_may_stand_among_the_words_of_a_heading(file, heading, factor):
    table = long_table(GAUGES).rename(columns={"precipitation": heading})
    assert_same_rain(read_observed(file(table)), factor * GAUGES)


@pytest.mark.parametrize(
    ("name", "attrs"),
    [
        ("rain", {"description": "Composite, maximum range 150 km"}),
        ("RH", {"long_name": "Quality-controlled precipitation in the past hours"}),
        ("PRECT", {"long_name": "Total (convective and large-scale) precipitation"}),
        ("rain", {"comment": "since the start of the hour; validated against IMERG"}),
        ("rain", {"units": "mm/h", "long_name": "rain from 5 min scans"}),
    ],
)
def test_a_passing_word_in_a_description_changes_nothing(path, name, attrs):
    dataset = RAIN.rename(name).assign_attrs(attrs).to_dataset().assign_attrs(attrs)
    assert_same_rain(read_observed(netcdf(path, dataset)), RAIN)
