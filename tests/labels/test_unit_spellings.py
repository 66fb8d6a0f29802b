"""Units of rain against pint, with cf_xarray's reading of UDUNITS."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skrain._labels.names import station_keys
from skrain._labels.units import HOUR, parse_unit


@settings(max_examples=150, derandomize=True, deadline=None)
@given(
    st.sampled_from(["mm", "cm", "m", "inch", "kg m-2", "kg/m^2", "kg m**-2", "g cm-2", "l/m2"]),
    st.sampled_from(["", " {}-1", "/{}", " {}^-1", ".{}-1", " per {}"]),
    st.sampled_from(["s", "second", "min", "h", "hr", "hour", "d", "day"]),
)
def test_a_unit_has_the_size_that_pint_gives_it(depth, form, time):
    registry = pytest.importorskip("cf_xarray.units").units
    peer = registry.Quantity(1.0, depth) / registry.Quantity(1.0, time if form else "hour")
    if "[mass]" in peer.dimensionality:
        peer /= registry.Quantity(1000, "kg m-3")
    assert parse_unit(depth + form.format(time)).over(HOUR) == pytest.approx(peer.m_as("mm/h"))


@pytest.mark.parametrize(
    ("text", "millimetres", "hours"),
    [
        ("mm 3h-1", 1, 3),
        ("mm/(6 h)", 1, 6),
        ("mm/3-hour", 1, 3),
        ("0.01 mm", 0.01, None),
        ("1e-3 m", 1, None),
        ("tenths of an inch", 2.54, None),
        ("mm/timestep", 1, None),
        ("kg/(m2 h)", 1, 1),
        ("kg h-1 m-2", 1, 1),
    ],
)
def test_spellings_that_are_not_udunits(text, millimetres, hours):
    assert parse_unit(text) == (pytest.approx(millimetres), hours and hours * HOUR)


@pytest.mark.parametrize("text", ["m3/s", "m s-2", "mm/month", "km", "mm*10", "kg kg-1", "mm/h-1"])
def test_other_units_are_none_of_rain(text):
    assert parse_unit(text) is None


def test_a_decimal_point_in_an_id_is_no_stray_full_stop():
    assert station_keys(["1.5", "15", "St. Gallen", "st gallen."]).nunique() == 3
