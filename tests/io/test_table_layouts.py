"""Providers' tables, also as other programs save them, and Parquet."""

import re
from contextlib import nullcontext

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skrain import workflows
from skrain.io import FileError, read_forecast, read_members, read_observed
from skrain.io._readers.tables import typed
from tests.io.providers import TABLES
from tests.io.samples import assert_same_rain, gauges, long_table, quantiles


def rows_of(table, spelling=None):
    days = pd.date_range("2021-07-14", periods=3).strftime(spelling or table.spelling)
    return [line.split("|") for line in table.text.format(*days).split("\n")]


def check(path, table):
    reader = read_members if np.ndim(table.values) == 3 else read_observed
    with pytest.warns(UserWarning, match=table.warning) if table.warning else nullcontext():
        read = reader(path, **table.options)
    np.testing.assert_allclose(read, table.values)
    assert f"{read.indexes['time'][0]:%d %H:%M}" == table.end
    assert read.attrs["accumulation_period"] == table.period


@pytest.mark.parametrize("name", TABLES)
def test_a_layout_is_recognised_and_gives_its_rain(file, name):
    path = file("".join(",".join(row) + "\n" for row in rows_of(TABLES[name])))
    check(path, TABLES[name])
    assert workflows.inspect(path).found["layout"] == name.split(" with ")[0]


@pytest.mark.parametrize("name", TABLES)
@settings(max_examples=5, derandomize=True, deadline=None)
@given(
    mark=st.sampled_from(",;\t"),
    encoding=st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    spelling=st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "%Y/%m/%d"]),
    quote=st.sampled_from(["", '"']),
    ending=st.sampled_from(["\n", "\r\n"]),
)
def test_it_may_be_saved_in_any_way(
    tmp_path_factory, name, mark, encoding, spelling, quote, ending
):
    rows = [[quote + cell + quote for cell in row] for row in rows_of(TABLES[name], spelling)]
    text = "".join(mark.join(row) + ending for row in rows)
    text = re.sub(r"(?<![\d.])(\d+)\.(\d+)(?![\d.])", r"\1,\2", text) if mark == ";" else text
    path = tmp_path_factory.mktemp("saved") / "table.txt"
    path.write_bytes(text.encode(encoding))
    check(path, TABLES[name])


@pytest.mark.parametrize("name", TABLES)
def test_it_may_be_a_workbook(tmp_path, name):
    book = openpyxl.Workbook()
    for row in rows_of(TABLES[name]):
        book.active.append([float(c) if re.fullmatch(r"-?\d+\.\d+", c) else c or None for c in row])
    book.save(tmp_path / "table.xlsx")
    check(tmp_path / "table.xlsx", TABLES[name])


def test_camels_parts_its_dates_by_spaces_and_its_values_by_tabs(file):
    rows = rows_of(TABLES["CAMELS"])
    text = "".join(" ".join(row[:4]) + "\t" + "\t".join(row[4:]) + "\n" for row in rows)
    check(path := file(text, "01013500_lump_forcing.txt"), TABLES["CAMELS"])
    assert read_observed(path)["station"].values.tolist() == ["01013500"]


@pytest.mark.parametrize("name", ["ASOS", "Delft-FEWS CSV"])
def test_times_may_have_become_a_spreadsheets_days(file, name):
    def as_days(time):
        return f"{(pd.Timestamp(time[0]) - pd.Timestamp('1899-12-30')) / pd.Timedelta('24h'):.5f}"

    text = "".join(",".join(row) + "\n" for row in rows_of(TABLES[name]))
    check(file(re.sub(r"2021-07-14 \d\d:\d\d", as_days, text)), TABLES[name])


def test_an_option_wins_over_what_a_layout_implies(file):
    path = file("".join(",".join(row) + "\n" for row in rows_of(TABLES["GSOD"])))
    read = read_observed(path, units="mm", time_marks="end")
    assert (read[0].item(), read["time"].dt.day[0]) == (0.5, 14)


def test_usgs_sites_with_other_columns_are_refused(file):
    text = (
        TABLES["USGS"].text.format("2021-07-14").replace("81_00065|82_00045", "81_00045|82_00065")
    )
    with pytest.raises(FileError, match="a site with other columns"):
        read_observed(file(text.replace("|", "\t")))


def test_parquet_keeps_types_zones_and_pandas_index(tmp_path):
    rain, path = gauges(), tmp_path / "table.parquet"
    rain[1, 1] = np.nan
    wide = rain.astype("f4").to_pandas().rename_axis(None)
    wide.tz_localize("UTC").tz_convert("Asia/Kolkata").to_parquet(path)
    np.testing.assert_array_equal(read_observed(path), rain)
    assert_same_rain(read_observed(path), rain)
    table = long_table(quantiles(gauges())).sample(frac=1, random_state=0)
    table.assign(
        lead_time=pd.Timedelta("30h"), station=table["station"].astype("category")
    ).to_parquet(path)
    read = read_forecast(path)
    assert_same_rain(read, quantiles(gauges()))
    assert (read["lead_time"] == pd.Timedelta("30h")).all()


def test_parquet_beyond_the_limit_or_cut_off_is_refused(tmp_path, monkeypatch):
    long_table(gauges()).to_parquet(path := tmp_path / "table.parquet")
    monkeypatch.setattr(typed, "MAX_TABLE_VALUES", 35)
    with pytest.raises(FileError, match="36 cells; the limit is 35"):
        read_observed(path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(FileError, match="truncated, damaged or not Parquet"):
        read_observed(path)
