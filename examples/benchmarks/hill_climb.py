"""How much faster is the compiled hill climb than Algorithm 1 through ``Vinecop.logpdf``?

The plain algorithm takes minutes for one area, so its time is the number of fields that it
evaluates, counted on three areas, times the time of ``logpdf`` for one field in a large batch.
Run it alone, on at least two cores. It takes about five minutes.
"""

import time

import numpy as np
from _timing import seconds
from sklearn.pipeline import Pipeline

import skrain
from skrain._vine.graph import log_g

ONE_PARAMETER = ["indep", "gaussian", "clayton", "gumbel", "frank", "joe"]
N_FITTED, N_AREAS = 400, 6


def count_evaluations(pipeline: Pipeline, members: np.ndarray, rng: np.random.Generator) -> int:
    """Run Algorithm 1 as published on one area's (n_cells, N) values."""
    graph = pipeline["vine"]._model.vine.graph
    slots = pipeline["marginals"]._climatology.locate(rng.permuted(members, axis=1)[None])[0]
    n_cells, n_members, _ = slots.shape
    count = 0
    for j in range(n_members - 1):
        swapped = True
        while swapped:
            swapped = False
            for p in rng.permutation(n_cells):
                fields = np.tile(slots[:, j], (n_members - j, 1, 1))
                fields[:, p] = slots[p, j:]
                count += len(fields)
                if k := log_g(graph, fields).argmax():
                    slots[p, [j, j + k]], swapped = slots[p, [j + k, j]], True
    return count


def compare(name: str, families: list[str] | str, y: np.ndarray, X: np.ndarray) -> Pipeline:
    pipeline = skrain.make_paper_pipeline(random_state=0)
    pipeline.set_params(vine__families=families, vine__n_jobs=2, shuffle__drop_last=False)
    start = time.perf_counter()
    pipeline.fit(y)
    fit = time.perf_counter() - start

    rng = np.random.default_rng(0)
    areas = pipeline.predict(X).reshape(len(X), 81, -1)
    evaluations = np.mean([count_evaluations(pipeline, area, rng) for area in areas[:3]])
    lower, upper = (limit.reshape(len(y), -1) for limit in pipeline[0].transform(y).intervals())
    limits = np.hstack([upper, lower])
    plain = evaluations * seconds(lambda: pipeline["vine"].vine_.logpdf(limits)) / len(y)
    ours = seconds(lambda: pipeline.predict(X[:3])) / 3
    print(
        f"{name}: fit {fit:.0f} s; {evaluations:,.0f} fields an area; "
        f"{ours:.3f} s against {plain:.0f} s an area: {plain / ours:,.0f} times faster"
    )
    return pipeline


def scaling(pipeline: Pipeline, few: np.ndarray) -> None:
    """Medians over seven turns, since a machine's speed drifts by more than these margins."""
    many = np.tile(few, (10, 1, 1, 1))  # the same areas, since a wet one costs more than a dry one

    def timed(X: np.ndarray, n_jobs: int, repeats: int = 1) -> float:
        pipeline.set_params(shuffle__n_jobs=n_jobs)
        return seconds(lambda: [pipeline.predict(X) for _ in range(repeats)], 1) / repeats

    turns = [(timed(few, 1, 3), timed(many, 1), timed(few, 1, 3), timed(many, 2)) for _ in range(7)]
    before, one, after, two = np.transpose(turns)
    print(f"Two threads: {np.median(one / two):.2f} times as fast as one")
    print(f"Ten times the cases: {np.median(2 * one / (before + after)):.1f} times the time")


def main() -> None:
    X, y = (data.to_numpy() for data in skrain.datasets.load_radar_areas())
    rng = np.random.default_rng(0)
    past, future = rng.permutation(y[: len(y) // 2])[:N_FITTED], rng.permutation(X[len(X) // 2 :])
    few = future[:N_AREAS]
    compare("All families, as published", "parametric", past, few)
    scaling(compare("One-parameter families", ONE_PARAMETER, past, few), few)


if __name__ == "__main__":
    main()
