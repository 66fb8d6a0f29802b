import re
from pathlib import Path

import numpy as np
import pytest
from sklearn.pipeline import Pipeline

from skrain import FieldShuffle, load
from skrain.workflows import _history
from tests.io.samples import HOUR, csv, fields, gauges, members, netcdf, quantiles


@pytest.fixture
def given_to_fit(monkeypatch):
    """What a whole-domain fit is handed. A small field is fitted in its place, to save time."""
    calls, fit = [], FieldShuffle.fit

    def spy(self, *data):
        calls.append(data)
        return fit(self.set_params(tune=False, stencil_size=2), fields(2, (3, 3)))

    monkeypatch.setattr(FieldShuffle, "fit", spy)
    return calls


def test_stations_and_a_small_grid_get_the_pipeline(skrain):
    csv("gauges.csv", gauges(30))
    netcdf("small.nc", fields(30, (2, 2)))
    for name, kind, shape in ("gauges.csv", "a network", (3,)), ("small.nc", "one vine", (2, 2)):
        assert skrain(f"fit {name} -o model").startswith(f"Fitted {kind} on")
        assert type(load("model")) is Pipeline
        assert load("model")[0].location_shape_ == shape


def test_a_large_or_masked_grid_gets_field_shuffle(skrain, given_to_fit):
    netcdf("large.nc", fields(3, (16, 16)))
    netcdf("masked.nc", fields().where(lambda rain: rain["x"] > 500500))
    for name in ("large.nc", "masked.nc"):
        skrain(f"fit {name} -o model")
        assert type(load("model")) is FieldShuffle


def test_forecasts_and_observations_are_paired_by_their_labels(skrain, given_to_fit):
    rain = fields(8, (6, 7))
    in_km = {"y": ("y", rain["y"].values / 1000, {"units": "km"})}
    netcdf("observed.nc", rain.assign_coords(in_km)[1:, ::-1].rename(y="northing").T)
    netcdf("forecast.nc", quantiles(rain)[:5, :0:-1, 2:])
    output = skrain("fit observed.nc --forecast forecast.nc --method field -o model")
    assert "warning: forecast.nc: 1 of its 5 steps are not in every other file" in output
    [(X, y)] = given_to_fit
    np.testing.assert_array_equal(X, quantiles(rain)[1:5, 1:, 2:])
    np.testing.assert_array_equal(y, rain[1:5, 1:, 2:])


def test_a_record_too_large_for_memory_gives_its_wettest_part(skrain, given_to_fit, monkeypatch):
    monkeypatch.setattr(_history, "OBSERVED_LIMITS", (6 * 8 * 8, 8))
    rain = fields(18, (20, 30)) * 0
    rain[6:12, 10:18, 15:23] = fields(6, (8, 8)).to_numpy() + 0.1
    netcdf("long.nc", rain.assign_attrs(units="mm"))
    assert "the wettest 6 of 18 step(s) at the wettest 8 × 8 cells" in skrain(
        "fit long.nc -o model"
    )
    np.testing.assert_array_equal(given_to_fit[0][0], rain[6:12, 10:18, 15:23])


@pytest.mark.parametrize(("n_forecasts", "n_cases"), [(6, 70), (60, 60)])
def test_a_few_past_forecasts_do_not_displace_a_long_record(skrain, n_forecasts, n_cases):
    netcdf("observed.nc", fields(70, (2, 2)))
    netcdf("past.nc", members(fields(70, (2, 2)))[:n_forecasts])
    output = skrain("fit observed.nc --forecast past.nc -o model")
    assert ("too few to learn from" in output) == (n_forecasts == 6)
    assert load("model")[0].n_cases_ == n_cases


def test_an_option_can_be_meant_for_one_kind_of_file(skrain, given_to_fit):
    netcdf("observed.nc", (fields() / 10).assign_attrs(units=""))
    netcdf("forecast.nc", (quantiles(fields()) / 1000).assign_attrs(units=""))
    options = "--units observed:cm --units m --method field"
    skrain(f"fit observed.nc --forecast forecast.nc {options} -o model")
    np.testing.assert_allclose(given_to_fit[0][0], quantiles(fields()))
    np.testing.assert_allclose(given_to_fit[0][1], fields())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda X: X.assign_coords(time=X["time"] + 99 * HOUR), "with no time in common"),
        (
            lambda X: X.assign_coords(time=X["time"][0].values + np.arange(6) * HOUR / 2),
            "period of 30min, but observed.nc has 1h.$",
        ),
        (
            lambda X: X[::2].assign_coords(lead_time=HOUR),
            "shorter lead times. .* --period forecast:",
        ),
        (lambda X: X[:, ::2, ::2], "observed.nc: has another grid than forecast.nc"),
        (lambda X: X.assign_coords(x=X["x"] + 500), "observed.nc: has another grid"),
    ],
)
def test_forecasts_for_something_else_are_refused(refusal, change, cause):
    netcdf("observed.nc", fields(6))
    netcdf("forecast.nc", change(quantiles(fields(6))))
    assert re.search(cause, refusal("fit observed.nc --forecast forecast.nc -o model"))


def test_errors_name_the_file_and_the_option_as_it_is_typed(refusal, skrain):
    rain = gauges(20)
    rain[3, 1] = -999
    csv("gauges.csv", rain)
    message = refusal("fit gauges.csv -o model")
    assert message.startswith("gauges.csv: holds -999 at 2021-07-14 04:00, station 012")
    assert "--missing-value -999;" in message
    assert "59 observed values" in skrain("fit gauges.csv -o model --missing-value -999")

    csv("dry.csv", gauges() * 0)
    assert refusal("fit dry.csv -o model").startswith("dry.csv: The history has no variation")
    assert refusal("fit absent.csv -o model") == "absent.csv: no such file."
    assert refusal("fit dry.csv -o model --period 1").startswith("--period must be a duration")


def test_the_output_is_checked_before_the_input_is_read(refusal):
    Path("junk.csv").write_text("junk")
    Path("link").symlink_to("junk.csv")
    assert "there is no folder absent" in refusal("fit junk.csv -o absent/model")
    assert "is a data file" in refusal(f"fit -o {csv('2020.csv', gauges())} junk.csv")
    for output in ("junk.csv", "link"):
        assert "is an input, and is not overwritten" in refusal(f"fit junk.csv -o {output}")


@pytest.mark.parametrize("command", ["fit", "generate", "verify"])
def test_help_shows_an_example(skrain, command):
    assert f"Example: skrain {command} " in skrain(f"{command} --help")
