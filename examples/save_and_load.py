"""How do I fit once, and forecast every hour?

One job fits the model and saves it. Another loads it whenever a forecast arrives, and turns the
members into a catchment's rain so far, as a runoff model would take it. It writes model.skrain and
save_and_load.png.
"""

import matplotlib.pyplot as plt
import xarray as xr

import skrain
from skrain.datasets import load_radar_sample, make_radar_forecast

radar = load_radar_sample()
valley = {"valley": (abs(radar.y - 100) < 20) & (abs(radar.x - 120) < 30)}


def fit_once() -> None:
    past = radar.sel(time="2018-05-13")
    model = skrain.FieldShuffle(tune=False, random_state=0)
    model.fit(make_radar_forecast(radar, lead_times=[2, 3], times=past.time), past)
    skrain.save(model, "model.skrain")


def every_hour(now: str) -> xr.DataArray:
    """Each member's mean over the valley, by lead time."""
    members = skrain.load("model.skrain").predict(make_radar_forecast(radar, issued=now))
    return skrain.areas.catchment_series(members, valley).sel(area="valley")


fit_once()
fell = skrain.areas.catchment_series(radar, valley).sel(area="valley")
figure, axes = plt.subplots(1, 3, figsize=(8, 3.6), sharey=True, layout="constrained")
for ax, hour in zip(axes, ["13:00", "14:00", "15:00"], strict=True):
    series = every_hour(f"2018-05-16 {hour}")
    total, hours = series.cumsum("lead_time"), range(1, 7)
    print(f"{hour}: more than 2 mm in six hours in {(total[-1] > 2).mean().item():.0%} of members")
    lines = ax.plot(hours, total, color="#0072B2", alpha=0.5, linewidth=1)
    truth = ax.plot(hours, fell.sel(time=series.time).cumsum(), color="black", linewidth=2)
    ax.set(title=f"Issued at {hour}", xlabel="Hours ahead", xticks=hours)
axes[0].set_ylabel("Rain over the valley so far (mm)")
axes[0].legend([lines[0], truth[0]], ["20 members", "Observed"], loc="upper left")
figure.supxlabel(radar.attrs["credit"], fontsize=8)
figure.savefig("save_and_load.png", dpi=90)
