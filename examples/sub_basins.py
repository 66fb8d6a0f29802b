r"""What is the chance of a wet twelve hours in my basin, from gauges' files with gaps?

Thirty blocks of the radar sample stand in for sub-basins, and a fifth of their record is lost. It
writes their files, and then does what these commands do:

    skrain fit record.csv --stations sites.csv -o network.skrain
    skrain generate network.skrain forecast.csv --stations sites.csv --members 1000 -o members.nc \
        --areas basins.csv --window 12h --threshold 5 --threshold 10 --table chances.csv

The forecast is the same for every hour: each site's climate. So the chances can be checked against
a count in the record, though all its totals over 10 mm come from one storm. One site has no record
at all. It writes sub_basins.png.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import skrain
from skrain import workflows

radar = skrain.datasets.load_radar_sample()
blocks = radar[:, 25:75, 25:85].coarsen(y=10, x=10).mean().stack(station=["y", "x"])
names = pd.Index([f"S{number:02}" for number in range(30)], name="station")
rain = pd.DataFrame(blocks.round(1), blocks.get_index("time"), names)
sites = pd.DataFrame({"x (km)": blocks["x"], "y (km)": blocks["y"]}, names)
is_upper = sites["x (km)"] < sites["x (km)"].median()
basins = pd.DataFrame({"area": np.where(is_upper, "upper", "lower"), "station": names, "weight": 1})

lost = np.random.default_rng(0).random(rain.shape) < 0.2
rain.mask(lost).drop(columns="S14").to_csv("record.csv")
sites.to_csv("sites.csv")
basins.to_csv("basins.csv", index=False)
climate = rain.quantile((np.arange(200) + 0.5) / 200).rename_axis("quantile").unstack()
issued = pd.Timestamp("2018-05-21")
steps = {(issued, issued + pd.Timedelta(hours=lead)): climate for lead in range(1, 13)}
pd.concat(steps, names=["forecast_reference_time", "time"]).rename("rain").to_csv("forecast.csv")

workflows.fit("record.csv", "network.skrain", stations="sites.csv")
result = workflows.generate(
    "network.skrain",
    "forecast.csv",
    "members.nc",
    stations="sites.csv",
    members=1000,
    areas="basins.csv",
    window="12h",
    threshold=[5, 10],
    table="chances.csv",
)
print(result.table[["area", "threshold", "probability"]])

linked = result.series.sel(area="upper").transpose("time", "member").to_numpy()
totals = {
    "The record": rain.loc[:, is_upper].mean(axis="columns").rolling(12).sum().dropna(),
    "Members": linked.sum(axis=0),
    "The same with hours unlinked": np.random.default_rng(0).permuted(linked, axis=1).sum(axis=0),
}
figure, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
for (name, values), colour in zip(totals.items(), ["0.2", "#0072B2", "#D55E00"], strict=True):
    print(f"{name}: more than 10 mm in the upper basin in {np.mean(values > 10):.1%}")
    ax.ecdf(values, complementary=True, label=name, color=colour)
ax.set(xlabel="Rain over the upper basin in 12 hours (mm)", ylabel="Chance of more")
ax.set(yscale="log", ylim=(0.005, 1))
ax.legend()
figure.supxlabel(radar.attrs["credit"], fontsize=8)
figure.savefig("sub_basins.png", dpi=90)
