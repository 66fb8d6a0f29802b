import pytest

from tests.io.samples import csv, fields, gauges, members, netcdf, quantiles


@pytest.mark.parametrize(
    ("line", "culprit", "command"),
    [
        ("fit rain.csv", "--output", "skrain fit"),
        ("fit rain.csv -o", "-o", "skrain fit"),
        ("verify --bogus", "--bogus", "skrain verify"),
        ("generate model rain.nc -o out.nc --members 0", "--members", "skrain generate"),
        ("frob", "frob", "skrain"),
        ("--frob", "--frob", "skrain"),
    ],
)
def test_a_usage_error_is_one_plain_line(skrain, line, culprit, command):
    (message,) = skrain(line, status=2).splitlines()
    assert message.startswith("skrain: ")
    assert culprit in message
    assert message.endswith(f" See '{command} --help'.")


def test_files_that_an_unquoted_pattern_displaced_get_a_hint(refusal):
    rain = fields()
    for name, data in {"members": members(rain), "a": rain[:2], "b": rain[2:]}.items():
        netcdf(f"{name}.nc", data)
    netcdf("past.nc", quantiles(rain))
    assert "belongs to --observed" in refusal("verify members.nc --observed a.nc b.nc -o r.html")
    assert "belongs to --forecast" in refusal("fit a.nc --forecast members.nc past.nc -o model")
    assert "belongs" not in refusal("fit a.nc past.nc -o model")
    assert "belongs" not in refusal("verify a.nc --observed b.nc -o r.html")


@pytest.mark.parametrize("option", ["--crs", "--area-name"])
def test_an_option_for_areas_needs_them(refusal, option):
    assert refusal(f"generate model f.nc -o m.nc {option} x") == f"{option} needs --areas SHAPES."


def test_a_model_under_the_name_of_a_data_file_can_be_fitted_again(skrain):
    csv("gauges.csv", gauges(30))
    for _ in range(2):
        assert skrain("fit gauges.csv -o model.nc").endswith("Wrote model.nc\n")


def test_a_spacing_that_cannot_be_checked_gets_a_warning(skrain):
    rain = fields(30, (2, 2))
    skrain(f"fit {netcdf('radar.nc', rain)} -o model")
    netcdf("bare.nc", quantiles(rain[:1]).drop_vars(["x", "y"]))
    assert "bare.nc: has no coordinates" in skrain("generate model bare.nc -o members.nc")
