"""How long, and with how much noise, the network is trained."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skrain._core import Booleans, Floats, Integers, require
from skrain.calibration._network import Standardisation, Weights
from skrain.calibration._sample import Sample

#: A round is this many mini-batches.
N_STEPS = 100
#: A loss must fall by this share to count as progress.
TOLERANCE = 1e-3
#: At most this many held-out cells are scored after each round, in parts of a fixed size.
MAX_HELD_OUT, PART = 2**17, 2**13
#: A weaker penalty must gain this many standard errors, over that many spans of the held-out times.
MIN_GAIN, N_SPANS = 2, 6
#: It must also gain this share of the loss over the root of the number of those times, since a
#: few hours may all belong to one storm.
MIN_GAIN_OF_ONE_TIME = 0.1
#: Filters must gain at least this share: the way in which rain is misplaced changes with the wind,
#: which the held-out times often share with those just before them.
MIN_GAIN_OF_FILTERS = 0.03


class Regularisation(NamedTuple):
    """What keeps the network from overfitting the history."""

    #: On the inputs, in their standard deviations.
    noise: float
    #: Whether the filters, or the stations' own numbers, are learnt. Else they stay at zero.
    context: bool


#: Where the search starts, and what is used without one.
STRONGEST, UNTESTED = Regularisation(0.5, False), Regularisation(0.15, True)


class Outcome(NamedTuple):
    """Weights, how they were trained, and the loss of each held-out cell."""

    weights: Weights
    regularisation: Regularisation
    n_rounds: int
    losses: Floats


def load_descent() -> Any:
    """The module that needs the extra."""
    require("jax", "c3"), require("optax", "c3")
    from skrain.calibration import _descent

    return _descent


@dataclass(frozen=True, eq=False)
class Trainer:
    """Rounds of mini-batches from a sample."""

    sample: Sample
    standardisation: Standardisation
    levels: Floats
    dry_limit: float
    learning_rate: float
    batch_size: int
    rng: np.random.Generator
    #: Called after each round.
    advance: Callable[[int], None]

    def train(self, weights: Weights, regularisation: Regularisation, n_rounds: int) -> Weights:
        """That many rounds on all cells."""
        state, rows = load_descent().start(weights), np.arange(len(self.sample))
        for _ in range(n_rounds):
            state = self._round(state, rows, regularisation)
        return _finished(state)

    def search(
        self, weights: Weights, held_out: Booleans, max_rounds: int, patience: int
    ) -> tuple[Outcome, list[float]]:
        """The best weights for the held-out cells, and those cells' loss after each round.

        A history of few storms has many cells, but the network can learn its storms by heart, and
        the direction in which they moved. So it starts strongly regularised, which is relaxed only
        where the held-out times clearly gain from it.
        """
        rows, scored = np.flatnonzero(~held_out), np.flatnonzero(held_out)
        scored = self.rng.permutation(scored)[:MAX_HELD_OUT]
        scored = scored[np.argsort(self.sample.time[scored], kind="stable")]
        curve: list[float] = []

        def until_no_progress(start: Outcome, regularisation: Regularisation) -> Outcome:
            best, state, waited, n_rounds = start, load_descent().start(start.weights), 0, 0
            while waited < patience and len(curve) < max_rounds:
                state, n_rounds, waited = (
                    self._round(state, rows, regularisation),
                    n_rounds + 1,
                    waited + 1,
                )
                losses = self._losses(state.averaged, scored)
                curve.append(float(losses.mean()))
                if curve[-1] < best.losses.mean() * (1 - TOLERANCE):
                    best = Outcome(
                        _finished(state), regularisation, start.n_rounds + n_rounds, losses
                    )
                    waited = 0
            return best

        best = until_no_progress(Outcome(weights, STRONGEST, 0, np.array([np.inf])), STRONGEST)
        least = MIN_GAIN_OF_ONE_TIME / len(np.unique(self.sample.time[scored])) ** 0.5
        for regularisation in ({"context": True}, {"noise": 0.15}, {"noise": 0.0}):
            trial = until_no_progress(best, best.regularisation._replace(**regularisation))
            filters = "context" in regularisation and self.sample.features.taps.size > 0
            needed = max(least, MIN_GAIN_OF_FILTERS) if filters else least
            enough = trial.losses.mean() < best.losses.mean() * (1 - needed)
            if enough and _is_clear_gain(best.losses - trial.losses):
                best = trial
            elif "noise" in regularisation:
                break
        return best, curve

    def _round(self, state: Any, rows: Integers, regularisation: Regularisation) -> Any:
        batches = self.sample.take(self.rng.choice(rows, (N_STEPS, self.batch_size)))
        seed = int(self.rng.integers(2**31))
        state = load_descent().descend(state, self._problem(), *batches, *regularisation, seed)
        if not all(np.isfinite(part).all() for part in state.averaged):
            raise ValueError(
                f"Training diverged with learning_rate={self.learning_rate:g}. Lower it, and check "
                "that X is in the unit of y."
            )
        self.advance(1)
        return state

    def _losses(self, weights: Weights, rows: Integers) -> Floats:
        parts = np.resize(rows, (-(-len(rows) // PART), PART))  # one shape is compiled once
        evaluate, problem = load_descent().evaluate, self._problem()
        losses = [np.asarray(evaluate(weights, problem, *self.sample.take(part))) for part in parts]
        return np.concatenate(losses, dtype=float)[: len(rows)]

    def _problem(self) -> Any:
        levels = self.levels.astype("f4")
        return load_descent().Problem(
            self.standardisation, levels, self.dry_limit, self.learning_rate
        )


def _is_clear_gain(gains: Floats) -> bool:
    """Cells of one storm gain together, so it is spans of time that count as independent."""
    if len(gains) < N_SPANS:
        return False
    means = np.array([span.mean() for span in np.array_split(gains, N_SPANS)])
    return bool(means.mean() > MIN_GAIN * means.std(ddof=1) / N_SPANS**0.5)


def _finished(state: Any) -> Weights:
    return Weights(*map(np.array, state.averaged))
