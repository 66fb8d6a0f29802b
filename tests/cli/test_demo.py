import re

import matplotlib.image
import numpy as np
import pytest
import xarray as xr
from typer.testing import CliRunner

import skrain
from skrain.cli import _demo
from skrain.cli._app import app
from tests.io.cf import cf_faults


@pytest.mark.usefixtures("coarse_radar")
def test_the_demo_prints_the_scores_of_the_members_that_it_writes(tmp_path, monkeypatch):
    monkeypatch.setattr(_demo, "N_FITTED", 150)
    monkeypatch.setattr(_demo, "N_SCORED", 40)
    out = tmp_path / "new [folder]"
    result = CliRunner().invoke(app, ["demo", "--out", str(out)], catch_exceptions=False)
    assert result.exit_code == 0
    assert "fitted on 150 of" in " ".join(result.output.split())
    assert str(out / "gallery.png") in result.output

    written = xr.load_dataset(out / "members.nc", engine="h5netcdf")
    assert written["members"].dims == ("case", "y", "x", "member")
    assert written["members"].attrs["units"] == "mm"
    assert cf_faults(out / "members.nc") == []
    assert (written["time"] > _demo.NOW).all()
    rows = re.findall(r"^ +(\w[\w ]+?)((?: +-?\d+\.\d+){4,})", result.output, re.MULTILINE)
    crps = {name: float(numbers.split()[2]) for name, numbers in rows}
    assert crps["skrain"] == round(skrain.metrics.crps(written.observed, written.members), 3)
    assert len(crps) == 6
    assert crps["skrain"] < crps["Random"]
    for picture in ("gallery.png", "domain.png"):
        assert len(np.unique(matplotlib.image.imread(out / picture).reshape(-1, 4), axis=0)) > 8

    assert str(out / "report.html") in result.output.splitlines()[-1]
    report = (out / "report.html").read_text(encoding="utf-8")
    assert all(f"<bdi>{name}</bdi>" in report for name in crps)
    assert crps[re.search("“([^“]+)” has the lowest CRPS", report)[1]] == min(crps.values())
    assert "Datenbasis: Deutscher Wetterdienst, eigene Bearbeitung" in report


def test_a_folder_that_cannot_be_made_is_one_line(tmp_path):
    (tmp_path / "file").touch()
    result = CliRunner().invoke(app, ["demo", "--out", str(tmp_path / "file")])
    assert result.exit_code == 1
    assert result.output == f"skrain: cannot write to {tmp_path / 'file'}: File exists\n"


def test_version():
    assert CliRunner().invoke(app, ["--version"]).output == f"skrain {skrain.__version__}\n"
