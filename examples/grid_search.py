"""How many trees, and how many members? A grid search with a rolling origin.

``memory=`` fits each vine once for all ensemble sizes. It takes about two minutes on two cores,
and writes grid_search.png.
"""

import tempfile

import pandas as pd
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import skrain
from skrain import metrics, plotting


def main() -> None:
    X, y = skrain.datasets.load_radar_areas()
    with tempfile.TemporaryDirectory() as cache:
        pipeline = make_pipeline(
            skrain.DiscreteMarginalTransformer(),
            skrain.RVineDependence(random_state=0),
            skrain.CopulaShuffle(random_state=0),
            memory=cache,
        )
        search = GridSearchCV(
            pipeline,
            {
                "rvinedependence__truncation_level": [1, 5, 20],
                "copulashuffle__n_members": [10, 20, 50],
            },
            scoring={
                "Brier skill": metrics.make_brier_skill_scorer(threshold=1.23),
                "reliability": metrics.make_reliability_scorer(threshold=1.23),
                "PIT": metrics.make_pit_scorer(),
                "CRPS": metrics.make_crps_scorer(),
                "variogram": metrics.make_variogram_scorer(weights="inverse_distance"),
            },
            refit="variogram",
            cv=skrain.model_selection.RollingOriginSplit(n_splits=3, gap="1h"),
            n_jobs=2,
        ).fit(X, y, groups=y.time)

    results = search.cv_results_
    settings = pd.DataFrame(results["params"]).rename(columns=lambda key: key.split("__")[1])
    scores = {name: results[f"mean_test_{name}"] for name in search.scoring}
    print("Greater is better, so errors are negative.\n")
    print(settings.assign(**scores).round(4).to_string(index=False))
    print(f"\nBest by the variogram score: {search.best_params_}")

    display = plotting.GridSearchDisplay.from_estimator(search)
    display.figure_.supxlabel(y.attrs["credit"], fontsize=8)
    display.figure_.savefig("grid_search.png", dpi=90)


if __name__ == "__main__":
    main()
