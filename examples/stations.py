"""At how many of my stations will it rain at once?

Tables go in and come out: one row an hour, and columns of (station, quantile) or (station, member).
Twelve cells of the radar sample stand in for gauges. If the stations are drawn independently, rain
at nearly all of them is forecast far too seldom. It writes stations.png.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from sklearn.pipeline import make_pipeline

import skrain

radar = skrain.datasets.load_radar_sample()[:, 35:60, 45:70]
names = {"station": list("ABCDEFGHIJKL")}
rows, columns = (
    xr.DataArray(at, names) for at in np.random.default_rng(0).integers(25, size=(2, 12))
)
gauges = radar.isel(y=rows, x=columns)
forecast = skrain.datasets.make_radar_forecast(radar, lead_times=2).isel(y=rows, x=columns)

observed = gauges.to_pandas().dropna()
quantiles = forecast.to_series().unstack(["station", "quantile"]).dropna()
observed, quantiles = observed.align(quantiles, join="inner", axis="index")
past = observed.index < "2018-05-16"

models = {
    "skrain": make_pipeline(
        skrain.DiscreteMarginalTransformer(),
        skrain.RVineDependence(random_state=0),
        skrain.CopulaShuffle(n_members=50, random_state=0),
    ),
    "Independent stations": skrain.baselines.RandomMembers(50, random_state=0),
}
n_wet = {"Observed": (observed[~past] >= 0.1).sum(axis="columns")}
for name, model in models.items():
    members = model.fit(quantiles[past], observed[past]).predict(quantiles[~past])
    n_wet[name] = (members >= 0.1).stack("member").sum(axis="columns")

classes = {"bins": [-1, 0, 3, 8, 12], "labels": ["none", "1 to 3", "4 to 8", "9 to 12"]}
shares = pd.DataFrame(
    {name: 100 * pd.cut(n, **classes).value_counts(normalize=True) for name, n in n_wet.items()}
).sort_index()
print(f"Per cent of the hours, by the number of wet stations:\n{shares.round(1)}")

figure, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
shares.plot.bar(ax=ax, rot=0, color=["0.3", "#0072B2", "#D55E00"])
ax.set(xlabel="Stations with rain, of 12", ylabel="Per cent of the hours")
figure.supxlabel(radar.attrs["credit"], fontsize=8)
figure.savefig("stations.png", dpi=90)
