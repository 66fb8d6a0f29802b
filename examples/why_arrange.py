"""Why does it matter how the values are arranged?

Three ensembles get exactly the same values in every cell, so no score of a single cell can tell
them apart. Yet they look different, and give different chances for the area as a whole. It writes
why_arrange.png.
"""

from sklearn.pipeline import make_pipeline

import skrain
from skrain import areas, baselines, plotting

X, y = skrain.datasets.load_radar_areas()
past = (y.time.dt.day < 16).to_numpy()
models = {
    "skrain": make_pipeline(
        skrain.DiscreteMarginalTransformer(),
        skrain.RVineDependence(max_samples=1000, random_state=0),
        skrain.CopulaShuffle(random_state=0),
    ),
    "Sorted": baselines.SortedMembers(),
    "Random": baselines.RandomMembers(random_state=0),
}
forecast, observed = X[~past][::10], y[~past][::10]
ensembles = {name: model.fit(X[past], y[past]).predict(forecast) for name, model in models.items()}

print("How often is the mean over 18 × 18 km more than 2.5 mm?")
print(f"{'Observed':9}{(observed.mean(['y', 'x']) > 2.5).mean().item():.1%}")
for name, members in ensembles.items():
    chance = areas.exceedance_probability(areas.area_mean(members), threshold=2.5)
    print(f"{name:9}{chance.mean().item():.1%}")

display = plotting.GalleryDisplay.from_predictions(observed, ensembles, n_shown=7)
display.figure_.savefig("why_arrange.png", dpi=90)
