import codecs
import contextlib
import gzip
from datetime import datetime, time

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skrain.io import FileError, _limits, read_forecast, read_members, read_observed
from skrain.io._readers.tables.dates import parse_dates
from tests.io.samples import LEVELS, assert_same_rain, gauges, long_table, members, quantiles

RAIN = gauges()
CLEAN = long_table(RAIN).to_csv(index=False)
LINES = CLEAN.splitlines()


def with_dates(form):
    return long_table(RAIN).to_csv(index=False, date_format=form)


def split_dates(**forms):
    table = long_table(RAIN)
    parts = {name: table["time"].dt.strftime(form) for name, form in forms.items()}
    return table.drop(columns="time").assign(**parts)


AS_PEOPLE_HAVE_THEM = {
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "gzip": gzip.compress(CLEAN.encode()),
    "carriage returns": CLEAN.replace("\n", "\r"),
    "German": long_table(RAIN)
    .set_axis(["Datum", "Messstelle", "Niederschlag [mm]"], axis=1)
    .to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"),
    "quoted decimal commas": long_table(RAIN).to_csv(index=False, decimal=","),
    "case and spaces": CLEAN.replace(",", " , ").replace("time", "TIME").replace("stat", "Stat"),
    "title and empty rows": "Gauges, 2021\nDate,2021-08-01\n,,\n" + "\n\n".join(LINES) + "\n,,\n",
    "row of units": "\n".join([LINES[0], "UTC,,(mm)", *LINES[1:]]),
    "two files in one": "\n".join([*LINES[:5], LINES[0], *LINES[5:]]),
    "shuffled": long_table(RAIN).sample(frac=1, random_state=0).iloc[:, ::-1],
    "pandas' index": long_table(RAIN).to_csv(),
    "other columns": long_table(RAIN).assign(temperature=12.5, note="ok", lat=51.0, lon=13.0),
    "a column for each station": RAIN.to_pandas().assign(note="ok").to_csv(),
    "unnamed times": RAIN.to_pandas().rename_axis(None).to_csv(),
    "ids as formulas": CLEAN.replace(",007,", ',"=""007""",'),
    "inches": long_table(RAIN / 25.4).rename(columns={"precipitation": "Rain (in)"}),
    "rates": long_table(RAIN).rename(columns={"precipitation": "rain_mm/h"}),
    "American dates": with_dates("%m/%d/%Y %I:%M %p"),
    "British dates": with_dates("%d/%m/%y %H:%M"),
    "month names": with_dates("%a %d %b %Y %H:%M"),
    "ISO with Z": with_dates("%Y-%m-%dT%H:%M:%S.000Z"),
    "compact dates": with_dates("%Y%m%d%H"),
    "date and clock": split_dates(Date="%d.%m.%Y", Time="%H:%M"),
    "date in parts": split_dates(year="%Y", month="%m", day="%d", hour="%H"),
    "offsets": long_table(RAIN).assign(
        time=lambda table: table["time"].dt.tz_localize("UTC").dt.tz_convert("America/Denver")
    ),
    "zone in the heading": long_table(RAIN)
    .assign(time=lambda table: table["time"] + pd.Timedelta(hours=1))
    .rename(columns={"time": "Zeit (MEZ)"}),
    "spreadsheet days": long_table(RAIN).assign(time=44391 + np.repeat([1, 2, 3, 4], 3) / 24),
    "Unix seconds": long_table(RAIN).assign(time=1626220800 + np.repeat([1, 2, 3, 4], 3) * 3600),
}


@pytest.mark.parametrize("form", AS_PEOPLE_HAVE_THEM)
def test_a_table_as_people_have_it_reads_like_the_clean_one(file, form):
    observed = read_observed(file(AS_PEOPLE_HAVE_THEM[form]))
    assert observed["station"].values.tolist() == ["007", "012", "Görlitz"]
    assert_same_rain(observed, RAIN)
    assert observed.attrs["accumulation_period"] == "1h"


def test_a_code_page_is_a_guess_that_an_option_settles(file):
    path = file(CLEAN.replace("Görlitz", "Plzeň").encode("cp1250"))
    with pytest.warns(UserWarning, match="Windows-1252.*Plzeò.*encoding="):
        read_observed(path)
    assert read_observed(path, encoding="cp1250")["station"][-1] == "Plzeň"


def test_stations_whose_names_mean_something_else_stay_stations(file):
    names = ["Frankfurt (M)", "HH", "Regensburg", "T", "Wilhelmshöhe", "X"]
    rain = gauges(names=names)
    observed = read_observed(file(rain.to_pandas().to_csv()))
    assert observed["station"].values.tolist() == names
    assert_same_rain(observed, rain)


def test_a_trace_is_dry_and_marks_for_no_data_are_nan(file):
    path = file("time,a,b,c,d\n2021-07-14,T,M,n/a,\n")
    np.testing.assert_array_equal(read_observed(path), [[0, np.nan, np.nan, np.nan]])


def test_files_may_each_hold_some_stations(file, tmp_path):
    for name in RAIN["station"].values:
        file(RAIN.sel(station=name).to_series().to_csv(), f"{name}.csv")
    assert_same_rain(read_observed(tmp_path), RAIN)
    assert_same_rain(read_observed(str(tmp_path / "0*.csv")), RAIN[:, :2])


@pytest.mark.parametrize(
    "names",
    [
        ["q0.1", "q0.5", "q0.9"],
        ["Q10", "Q50", "Q90"],
        ["10%", "50 %", "90%"],
        ["p10", "median", "p90"],
        ["0.1", "0.5", "0.9"],
        ["rain_q10", "rain_q50", "rain_q90"],
        ["10th percentile", "50th percentile", "90th percentile"],
        ["q0,1 [mm]", "q0,5 [mm]", "q0,9 [mm]"],
    ],
)
def test_quantile_columns_tell_their_levels(file, names):
    table = long_table(quantiles(RAIN)).set_axis(["time", "station", *names], axis=1)
    forecast = read_forecast(file(table.iloc[:, ::-1]))
    assert forecast["quantile"].values.tolist() == LEVELS
    assert_same_rain(forecast, quantiles(RAIN))


@pytest.mark.parametrize("name", ["member_{}", "MEPS_mbr00{}", "ens{}", "m{}", "{}"])
def test_member_columns_are_recognised(file, name):
    assert_same_rain(read_members(file(long_table(members(RAIN), name.format))), members(RAIN))


@pytest.mark.parametrize("data", [quantiles(RAIN), members(RAIN)])
def test_levels_may_have_rows_of_their_own(file, data):
    forecast = read_forecast(file(data.to_series().sample(frac=1, random_state=0).to_csv()))
    assert forecast.dims == data.dims
    assert_same_rain(forecast, data)


def test_percentages_are_told_by_the_whole_table(file):
    path = file(
        "time,station,P(>5mm),P(>0.2mm)\n2021-07-14 06:00,a,0,1\n2021-07-15 06:00,a,20,80\n"
    )
    forecast = read_forecast(path)
    assert forecast["threshold"].values.tolist() == [0.2, 5]
    np.testing.assert_allclose(forecast[:, 0], [[0.01, 0], [0.8, 0.2]])


def test_an_empty_column_is_left_out_and_spoils_no_other(file):
    table = long_table(quantiles(RAIN)).assign(**{"q0.5": np.nan})
    with pytest.warns(UserWarning, match="no values for quantile 0.5"):
        assert_same_rain(read_forecast(file(table)), quantiles(RAIN)[..., ::2])


def test_one_time_beside_several_lead_times_is_that_of_the_run(file):
    content = "time,lead_h,id,q10,q90\n2021-07-14,1,a,0,1\n2021-07-14,2,a,0,2\n"
    forecast = read_forecast(file(content))
    np.testing.assert_array_equal(forecast["time"], RAIN["time"][:2])
    assert forecast["forecast_reference_time"] == np.datetime64("2021-07-14")


AMBIGUOUS = {
    "date_order='day-first'": (
        "time,a\n01/02/2021,1\n02/02/2021,2\n",
        {"date_order": "day-first", "time_marks": "end"},
        {"2021-02-01": 1, "2021-02-02": 2},
    ),
    "decimal='comma'": ("time;a\n2021-02-01;1,234\n", {"decimal": "comma"}, {"2021-02-01": 1.234}),
    "variable=NAME": (
        "time,id,rain_raw,rain_checked\n2021-02-01,a,1,2\n",
        {"variable": "Rain checked"},
        {"2021-02-01": 2},
    ),
    "line 3 is a duplicate of line 2.*duplicates='last'": (
        "time,id,rain\n2021-02-01,a,1\n2021-02-01,a,2\n",
        {"duplicates": "last"},
        {"2021-02-01": 2},
    ),
    "negative='zero'": ("time,a\n2021-02-01,-0.3\n", {"negative": "zero"}, {"2021-02-01": 0}),
    "missing_value=999.9": (
        "time,a,b\n2021-02-01,999.9,0\n",
        {"missing_value": [999.9]},
        {"2021-02-01": np.nan},
    ),
    "timezone=": (
        "local time,a\n2021-07-01 12:00,1\n",
        {"timezone": "Europe/Berlin"},
        {"2021-07-01 10:00": 1},
    ),
    "time_marks='start'": (
        "start,a\n2021-02-01 00:00,1\n2021-02-01 03:00,2\n",
        {"time_marks": "start"},
        {"2021-02-01 03:00": 1, "2021-02-01 06:00": 2},
    ),
    "time_column=NAME": (
        "date,timestamp,a\n2021-02-01,2021-03-01,1\n",
        {"time_column": "timestamp"},
        {"2021-03-01": 1},
    ),
}


@pytest.mark.parametrize("remedy", AMBIGUOUS)
def test_an_ambiguous_table_names_the_option_that_settles_it(file, remedy):
    content, options, expected = AMBIGUOUS[remedy]
    with pytest.raises(FileError, match=rf"table\.csv: .*{remedy}"):
        read_observed(file(content))
    observed = read_observed(file(content), **options)
    np.testing.assert_array_equal(observed["time"], pd.to_datetime(list(expected)))
    np.testing.assert_array_equal(observed[:, 0], list(expected.values()))


def test_stations_under_an_unknown_heading_can_be_named(file):
    path = file(long_table(RAIN[:, :2]).rename(columns={"station": "Kennung"}))
    with pytest.raises(FileError, match="location_column=NAME"):
        read_observed(path)
    assert_same_rain(read_observed(path, location_column="kennung"), RAIN[:, :2])


def test_what_is_assumed_or_skipped_gets_a_warning(file):
    with pytest.warns(UserWarning, match="01.02.2021 are read day first"):
        assert read_observed(file("Zeit;a\n01.02.2021;1\n"))["time"].dt.month == 2
    with pytest.warns(UserWarning, match="names no unit"):
        assert_same_rain(read_observed(file(CLEAN.replace("precipitation", "PRCP"))), RAIN)
    with pytest.warns(UserWarning, match="line 14 is a duplicate of line 2"):
        assert_same_rain(read_observed(file(CLEAN + LINES[1])), RAIN)
    with pytest.warns(UserWarning, match="skipped; the first is 14"):
        assert_same_rain(read_observed(file(CLEAN + "Source: the water board\nTotal,,12\n")), RAIN)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (LINES[0], "no header with rows of dates"),
        (CLEAN[:-8], r"line 13 has 2 cell\(s\).*truncated"),
        (CLEAN + "2021-07-14 05:00,007,1,5", "line 14 has 4 cell.*decimal comma"),
        (CLEAN + "2021-07-14 05:00,007,wet", "line 14: precipitation is 'wet', which is no number"),
        (
            CLEAN + "2021-02-30 05:00,007,1\n",
            "line 14: time is '2021-02-30 05:00', which is no date",
        ),
        ("time,a\n13/01/2021,1\n01/13/2021,1\n", "line 3.*no date with the day first"),
        (CLEAN.encode() + b"\xf6", "stray byte in line 14"),
        (bytes(range(256)), "no binary format that is known"),
        (long_table(quantiles(RAIN)), "holds quantiles; expected observations"),
        ("time,id,temperature (°C)\n2021-02-01,a,3\n", "no variable that could be rain"),
        ("time,id,value (°C)\n2021-02-01,a,3\n", "not a unit of rain"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*taken to be the rain")
def test_a_damaged_or_wrong_table_is_refused_with_its_cause(file, content, cause):
    with pytest.raises(FileError, match=rf"table\.csv: .*{cause}"):
        read_observed(file(content))


@pytest.mark.parametrize("names", ["q1,q2,q3", "10,50,90", "q0.1,q50,q90"])
def test_columns_that_do_not_tell_their_levels_are_refused(file, names):
    with pytest.raises(FileError, match="Rename"):
        read_forecast(file(f"time,id,{names}\n2021-02-01,a,1,2,3\n"))


def test_the_hour_in_which_the_clocks_go_back_is_refused(file):
    with pytest.raises(FileError, match=r"line 2.*twice or never"):
        read_observed(file("time,a\n2021-10-31 02:30,1\n"), timezone="Europe/Berlin")


def test_a_table_that_unpacks_beyond_the_limit_is_refused(file, monkeypatch):
    monkeypatch.setattr("skrain.io._readers.tables.text.MAX_TABLE_BYTES", 5000)
    with pytest.raises(FileError, match="the limit is 5,000"):
        read_observed(file(gzip.compress(100 * CLEAN.encode())))


def test_a_table_that_is_nearly_all_gaps_is_refused_before_it_is_filled(file):
    count = int(_limits.MAX_TABLE_VALUES**0.5) + 1
    rows = (f"{1600000000 + 60 * row},{row},0" for row in range(count))
    with pytest.raises(FileError, match="values with its gaps"):
        read_observed(file("\n".join(["time,station,rain", *rows])))


@given(
    st.lists(st.datetimes(datetime(1971, 1, 1), datetime(2060, 1, 1)), min_size=1, max_size=5),
    st.sampled_from(
        [
            ("%Y-%m-%d %H:%M", None),
            ("%Y%m%d%H%M", None),
            ("%Y%m%dT%H%M%SZ", None),
            ("%B %d, %Y %I:%M %p", None),
            ("%d-%b-%y %H:%M:%S", None),
            ("%d.%m.%Y %H.%M Uhr", "day-first"),
            ("%m/%d/%y %I:%M:%S %p", "month-first"),
        ]
    ),
)
def test_dates_come_back_from_any_spelling(times, spelling):
    times = [moment.replace(second=0, microsecond=0) for moment in times]
    form, order = spelling
    parsed, _ = parse_dates([moment.strftime(form) for moment in times], order, pytest.fail)
    assert parsed.tolist() == times


@given(st.data())
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_table_with_odd_cells_is_read_or_refused_but_never_crashes(tmp_path_factory, data):
    rows = [line.split(",") for line in long_table(quantiles(RAIN)).to_csv().splitlines()[:4]]
    odd = ["", "-1", "1e999", "lead", "member", "time (UTC+99)", ">0mm", "x", '"', "24:00", "²"]
    for row, column, text in data.draw(
        st.lists(st.tuples(st.integers(0, 3), st.integers(0, 5), st.sampled_from(odd)), max_size=3)
    ):
        rows[row][column] = text
    path = tmp_path_factory.getbasetemp() / "odd.csv"
    path.write_text("\n".join(map(",".join, rows)), "utf-8")
    with contextlib.suppress(FileError):
        assert not (read_forecast(path) < 0).any()


def test_a_workbook_is_read_as_it_shows(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in (["Gauges"], [], [None, "Date", "Time", "Station", 0.1, 0.9]):
        sheet.append(row)
    sheet.append([None, datetime(2021, 7, 14), time(1), 7, "0,5", 1.234])
    sheet["D4"].number_format = "000"
    book.save(path := tmp_path / "book.xlsx")
    forecast = read_forecast(path)
    assert forecast.to_series().to_dict() == {
        (pd.Timestamp("2021-07-14 01:00"), "007", 0.1): 0.5,
        (pd.Timestamp("2021-07-14 01:00"), "007", 0.9): 1.234,
    }

    book.copy_worksheet(sheet).cell(4, 6, 2.0)
    book.save(path)
    with pytest.raises(FileError, match=r"Data, Data Copy.*sheet=NAME"):
        read_forecast(path)
    assert read_forecast(path, sheet="Data Copy").max() == 2
    path.write_bytes(path.read_bytes()[:-99])
    with pytest.raises(FileError, match=r"book\.xlsx: is truncated"):
        read_forecast(path)


def ending_in(last, usual):
    times = pd.date_range("2021-07-14", periods=len(usual) + 1, freq="h")
    rows = [f"{time},A,{cell}" for time, cell in zip(times, [*usual, last], strict=True)]
    return "\n".join(["time,station,rain", *rows])


FIXED, SHORTEST = ["1.25", "0.00"] * 20, ["1.2", "0", "0.4", "3"]


@pytest.mark.parametrize(
    ("last", "usual"),
    [("12.", SHORTEST), ("1.2e-", SHORTEST), ('"1.2', SHORTEST), ("12.5", FIXED), ("1", FIXED)],
)
def test_a_last_cell_that_was_cut_is_refused(file, last, usual):
    with pytest.raises(FileError, match=rf"line {len(usual) + 2} with .* is truncated"):
        read_observed(file(ending_in(last, usual)))


@pytest.mark.parametrize("last", ["1", ""])
def test_a_last_cell_that_may_have_been_cut_gets_a_warning(file, last):
    with pytest.warns(UserWarning, match="may be truncated"):
        read_observed(file(ending_in(last, SHORTEST)))


@pytest.mark.parametrize(
    ("last", "usual", "value"),
    [("12.50", FIXED, 12.5), ("1\n", FIXED, 1), ("0", SHORTEST, 0), ('"1"', SHORTEST, 1)],
)
def test_a_whole_last_cell_needs_no_line_break(file, last, usual, value):
    assert read_observed(file(ending_in(last, usual)))[-1].item() == value


ONE_ROW = "\n2021-07-14 12:00,A,2\n"


@pytest.mark.parametrize(
    ("heading", "millimetres"),
    [
        ("PrecipInches", 50.8),
        ("precip.in", 50.8),
        ("rain1_in", 50.8),
        ('rain (")', 50.8),
        ("precip (1/100 in)", 0.508),
        ("precip (tenths of mm)", 0.2),
        ("rain (gauge 1200 m)", 2),
    ],
)
def test_further_spellings_of_a_unit(file, heading, millimetres):
    read = read_observed(file(f"time,station,{heading}{ONE_ROW}"))
    assert read.item() == pytest.approx(millimetres)


def test_a_unit_that_is_not_understood_is_not_taken_for_mm(file):
    with pytest.raises(FileError, match="is in 'ft'"):
        read_observed(file(f"time,station,rain (ft){ONE_ROW}"))
    with pytest.warns(UserWarning, match="names no unit"):
        read_observed(file(f"time,station,rain rate{ONE_ROW}"))


def test_a_unit_or_zone_in_the_title_is_not_passed_over(file):
    path = file(f"Rain in inches (local time)\ntime,station,rain{ONE_ROW}")
    with pytest.warns(UserWarning, match="'inches' in its title"):
        read_observed(path, timezone="UTC")
    with pytest.warns(UserWarning, match="zone LOCAL in its title"):
        read_observed(path, units="in")
    assert read_observed(path, units="in", timezone="UTC").item() == 50.8
    assert read_observed(file(f"Local gauges, 1/10/2021\ntime,station,rain{ONE_ROW}")).item() == 2


@pytest.mark.parametrize(
    "text",
    [
        f"time (Europe/Berlin),station,rain{ONE_ROW}",
        "time,timezone,rain\n2021-07-14 12:00,Europe/Berlin,2\n",
        "time,tz,rain\n2021-07-14 05:00,-05:00,2\n",
    ],
)
def test_a_zone_in_a_heading_or_a_column_is_used(file, text):
    assert read_observed(file(text)).indexes["time"][0] == pd.Timestamp("2021-07-14 10:00")


@pytest.mark.parametrize(
    "text", [f"time (AEST),station,rain{ONE_ROW}", "time,tz_cd,rain\n2021-07-14 12:00,EDT,2\n"]
)
def test_an_abbreviated_zone_must_be_settled(file, text):
    with pytest.raises(FileError, match="Name the zone"):
        read_observed(file(text))


def test_a_short_year_in_front_is_not_taken_for_a_day(file):
    with pytest.raises(FileError, match="begin with its year"):
        read_observed(file("date,rain\n21-07-14,1\n21-07-15,0\n"))
    read = read_observed(file("date,rain\n31-12-20,1\n01-01-21,0\n"), time_marks="end")
    assert read.indexes["time"][1] == pd.Timestamp("2021-01-01")


def test_a_title_may_be_a_small_table(file):
    assert_same_rain(read_observed(file(f"Date,Author\n2021-08-01,Me\n\n{CLEAN}")), RAIN)


def one_forecast(headings, values="0,1,2"):
    return f"time,station,{headings}\n2021-07-14 12:00,A,{values}\n"


@pytest.mark.parametrize(
    "text",
    [
        one_forecast("q10_mm,q50_mm,q90_mm"),
        one_forecast("rain_q10_cm,rain_q50_cm,rain_q90_cm", "0,0.1,0.2"),
        one_forecast("q0_1,q0_5,q0_9"),
        one_forecast("q010,q050,q090"),
        one_forecast("temp_q5,temp_q50,rain_q10,rain_q50,rain_q90", "12,15,0,1,2"),
        "time,quantile,rain\n2021-07-14,q50,1\n2021-07-14,q90,2\n2021-07-14,q10,0\n",
    ],
)
def test_further_spellings_of_quantiles(file, text):
    read = read_forecast(file(text))
    assert read["quantile"].to_numpy().tolist() == LEVELS
    assert read.to_numpy().ravel().tolist() == [0, 1, 2]


def test_members_of_another_variable_are_left_out(file):
    path = file(one_forecast("rain_m1,rain_m2,temp_m1,temp_m2", "0,1,12,15"))
    assert read_members(path).to_numpy().ravel().tolist() == [0, 1]
    assert read_members(path, variable="temp").to_numpy().ravel().tolist() == [12, 15]


@pytest.mark.parametrize(
    ("headings", "cause"),
    [
        ("q01,q05,q09", "do not tell their levels"),
        ("q025,q05,q075", "do not tell their levels"),
        ("p10_mm,p50_mm,p90_mm", "only rise"),
        ("rain_1h_q10,rain_1h_q90,rain_3h_q50", "several variables"),
    ],
)
def test_levels_that_could_be_misread_are_refused(file, headings, cause):
    with pytest.raises(FileError, match=cause):
        read_forecast(file(one_forecast(headings)))


def test_a_misspelt_level_is_not_dropped_silently(file):
    with pytest.warns(UserWarning, match=r"leaves out q90\*"):
        read_forecast(file(one_forecast("q10,q50,q90*")))


def test_tables_of_one_series_may_order_their_columns_differently(file):
    first = file(one_forecast("q10,q50,q90"), "a.csv")
    second = file(one_forecast("q90,q10,q50", "2,0,1").replace("12:", "13:"), "b.csv")
    assert read_forecast([first, second]).to_numpy().tolist() == [[[0, 1, 2]]] * 2


TWO_ROWS = "\n2021-07-14 12:00,1.5,0.2,0\n2021-07-14 13:00,0.5,0,0\n"


@pytest.mark.parametrize("names", ["North,South,East", "Lauf,Ort,Hof", "Ens,Point,Brocken 1141 m"])
def test_stations_that_are_named_like_other_columns_are_kept(file, names):
    read = read_observed(file(f"time,{names}{TWO_ROWS}")).sel(station=names.split(","))
    assert read.to_numpy().tolist() == [[1.5, 0.2, 0], [0.5, 0, 0]]


def test_a_stations_flags_are_no_station(file):
    read = read_observed(file(f"time,A,B,B_flag{TWO_ROWS}"))
    assert read["station"].to_numpy().tolist() == ["A", "B"]


def test_a_town_called_regen_does_not_hide_its_neighbours_silently(file):
    with pytest.warns(UserWarning, match="without Passau, Zwiesel"):
        read_observed(file(f"time,Regen,Passau,Zwiesel{TWO_ROWS}"))
    assert read_observed(file(f"time,Regen,Temperatur,Böe{TWO_ROWS}")).shape == (2, 1)
