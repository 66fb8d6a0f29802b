"""How do I use my own quantiles?

Plain arrays will do: past observations of shape (n_cases, *locations), and a forecast with one more
axis for its quantiles. Here both are made up, for eight gauges along a valley. It writes
own_quantiles.png.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import stats
from sklearn.pipeline import make_pipeline

import skrain

km = np.arange(8) * 5.0
levels = [0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99]


def to_rain(scores: np.ndarray) -> np.ndarray:
    return 2 * np.maximum(scores, 0) ** 1.5


correlation = np.exp(-np.abs(km[:, None] - km) / 80)
history = to_rain(np.random.default_rng(0).multivariate_normal(0 * km, correlation, 1000))
wetter_upstream = np.linspace(0.2, 1.5, len(km))
quantiles = to_rain(wetter_upstream[:, None] + stats.norm.ppf(levels))  # (gauge, level)

model = make_pipeline(
    skrain.DiscreteMarginalTransformer(quantile_levels=levels),
    skrain.RVineDependence(random_state=0),
    skrain.CopulaShuffle(n_members=10, random_state=0),
)
members = model.fit(history).predict([quantiles])[0]  # (gauge, member)
print("Each member's mean over the valley, in mm:", np.sort(members.mean(axis=0)).round(1))

figure, (given, made) = plt.subplots(1, 2, figsize=(8, 3.6), sharey=True, layout="constrained")
for outer, inner in (1, -2), (2, -3):
    label = f"{levels[outer]:.0%} to {levels[inner]:.0%}"
    low, high = quantiles[:, outer], quantiles[:, inner]
    given.fill_between(km, low, high, color="C0", alpha=0.2 * outer, linewidth=0, label=label)
given.plot(km, quantiles[:, 3], "o-", markersize=4, label="median")
given.set(title="In: each gauge's quantiles", xlabel="km upstream", ylabel="mm")
given.legend(loc="upper left")
made.plot(km, members, "o-", markersize=4, linewidth=1.2)
made.set(title="Out: ten members", xlabel="km upstream")
figure.savefig("own_quantiles.png", dpi=90)
