import numpy as np
import pandas as pd
import pytest

from skrain.io import read_members, read_observed
from tests.io.samples import REAL, needs_real_files

pytestmark = needs_real_files


@pytest.mark.parametrize(
    ("name", "shape", "end", "most", "missing"),
    [
        ("raa01-rw*", (1, 900, 900), "2014-08-10 20:50", 38.6, 179_061 / 900**2),
        ("MRMS*", (1, 3500, 7000), "2016-09-20 00:00", 82.0, 0.350),
        ("radolan_rw*.nc", (24, 900, 900), "2022-10-18 23:50", 32.2, 0.165),
    ],
)
def test_radar_files_have_their_published_values(name, shape, end, most, missing):
    observed = read_observed(REAL / name)
    assert observed.shape == shape
    assert observed["time"][-1] == np.datetime64(end)
    assert observed.attrs["accumulation_period"] == "1h"
    assert float(observed.max()) == pytest.approx(most)
    assert float(observed.isnull().mean()) == pytest.approx(missing, abs=5e-4)


def test_the_meps_table_has_unix_times_and_running_totals():
    path = REAL / "meps_members_2019-02-17.csv"
    with pytest.warns(UserWarning, match="running totals"):
        read_members(path)
    amounts = read_members(path, deaccumulate=True)
    assert amounts["time"].dt.strftime("%d %H").values.tolist() == [
        "17 03",
        "17 06",
        "17 09",
        "17 12",
    ]
    last = pd.read_csv(path).query("leadtime == 12").sort_values("SID").filter(like="mbr")
    np.testing.assert_allclose(amounts.sum("time"), last, atol=0.005)
