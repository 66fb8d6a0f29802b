r"""How much rain may the catchment get, at a chance of one in a thousand?

Twenty members cannot tell such a chance from zero. Ten thousand can, and none of them is kept:
only the catchment's cells are drawn, and summed up at once. It does what this command does, with a
--threshold for each point of the curve:

    skrain generate model.skrain forecast.nc --members 10000 --areas valley.json \
        --crs "+proj=eqc" --window 6h --threshold 10 --table chances.csv

The sample's grid has no place on the map, so the catchment is made up, on a local plane. It needs
the ``geo`` extra, and writes one_in_a_thousand.png.
"""

import geopandas as gpd
import matplotlib.pyplot as plt
import numpy as np
import shapely

import skrain
from skrain import workflows
from skrain.datasets import load_radar_sample, make_radar_forecast

PLANE = "+proj=eqc +units=m"

radar = load_radar_sample()
past = radar.sel(time="2018-05-13")
model = skrain.FieldShuffle(random_state=0)
model.fit(make_radar_forecast(radar, lead_times=[2, 3], times=past.time), past)
make_radar_forecast(radar, issued="2018-05-16 14:00").to_netcdf("forecast.nc", engine="h5netcdf")

outline = shapely.box(100e3, 80e3, 140e3, 110e3)
valley = gpd.GeoDataFrame({"name": ["valley"]}, geometry=[outline], crs=PLANE)
options = {"areas": valley, "crs": PLANE, "window": "6h", "threshold": np.arange(0, 50, 0.25)}

figure, ax = plt.subplots(figsize=(7, 4.2), layout="constrained")
for n_members, colour in (20, "#D55E00"), (10_000, "#0072B2"):
    table = workflows.generate(
        model, "forecast.nc", members=n_members, keep_members=False, **options
    ).table
    amounts, low, high = table["threshold"], table["probability_low"], table["probability_high"]
    ax.fill_between(amounts, low, high, step="mid", color=colour, alpha=0.2, linewidth=0)
    label = f"{n_members:,} members, with the 95 % band"
    ax.step(amounts, table["probability"], where="mid", color=colour, label=label)

for chance in 0.01, 0.001:
    amount = amounts[table["probability"] <= chance].min()
    print(f"1 in {1 / chance:,.0f}: more than {amount:.0f} mm in six hours")
ax.set(xlabel="Mean rain over the catchment in six hours (mm)", ylabel="Chance of more")
ax.set(yscale="log", ylim=(0.0005, 1), xlim=(0, 1.15 * amount))
ax.set_yticks([1, 0.1, 0.01, 0.001], ["1", "1 in 10", "1 in 100", "1 in 1,000"])
ax.grid(alpha=0.3)
ax.legend(loc="upper right")
figure.supxlabel(radar.attrs["credit"], fontsize=8)
figure.savefig("one_in_a_thousand.png", dpi=90)
