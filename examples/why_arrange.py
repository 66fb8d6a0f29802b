"""Why does it matter how the values are arranged?

Three ensembles are drawn from the same forecast in every cell, so they agree on the chances for a
single cell. Yet they look different, and give different chances for the area as a whole.

Compare the two columns that it prints. The forecast itself is too wet on these five days: it gives
heavy rain in a cell about a quarter more often than that fell. No arrangement can mend that, so the
members' chance for the area is too high as well. It writes why_arrange.png.
"""

from sklearn.pipeline import make_pipeline

import skrain
from skrain import baselines, plotting

X, y = skrain.datasets.load_radar_areas()
past = (y.time.dt.day < 16).to_numpy()
models = {
    "skrain": make_pipeline(
        skrain.DiscreteMarginalTransformer(),
        skrain.RVineDependence(max_samples=1000, random_state=0),
        skrain.CopulaShuffle(random_state=0),
    ),
    "Sorted": baselines.SortedMembers(random_state=0),
    "Random": baselines.RandomMembers(random_state=0),
}
forecast, observed = X[~past][::10], y[~past][::10]
ensembles = {name: model.fit(X[past], y[past]).predict(forecast) for name, model in models.items()}

print("How often is there more than 2.5 mm?")
print(f"{'':9}{'in a cell':>10}{'over 18 × 18 km':>17}")
for name, rain in {"Observed": observed, **ensembles}.items():
    in_cell, in_area = ((each > 2.5).mean().item() for each in (rain, rain.mean(["y", "x"])))
    print(f"{name:9}{in_cell:10.1%}{in_area:17.1%}")

display = plotting.GalleryDisplay.from_predictions(observed, ensembles, n_shown=7)
display.figure_.savefig("why_arrange.png", dpi=90)
