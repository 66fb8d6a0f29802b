"""Train the neural net, and choose for how long and with how much regularisation."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from skrain._core import Booleans, Floats, Integers, progress_bar, require
from skrain.calibration._model import Model
from skrain.calibration._neural_net import Weights
from skrain.calibration._sample import Sample

#: A round is this many mini-batches.
N_STEPS = 100
#: A loss must fall by this share to count as progress.
TOLERANCE = 1e-3
#: At most this many held-out cells are scored after each round, in batches of a fixed size.
MAX_HELD_OUT, EVALUATION_BATCH = 2**17, 2**13
#: Weaker regularisation must lower the loss by this many standard errors, which are estimated from
#: this many spans of the held-out times.
MIN_GAIN, N_SPANS = 2, 6
#: It must also lower the loss by this share, divided by the square root of the number of held-out
#: times, since a few hours may all belong to one storm.
MIN_GAIN_OF_ONE_TIME = 0.1
#: Filters must lower the loss by at least this share. They learn how rain is misplaced, which
#: changes with the wind, and the held-out times often have the wind of those just before them.
MIN_GAIN_OF_FILTERS = 0.03


class Regularisation(NamedTuple):
    """The settings that keep the neural net from overfitting the history."""

    #: The noise that is added to the inputs, in their standard deviations.
    noise: float
    #: Whether the filters, or the stations' own numbers, are learnt. Else they stay at zero.
    context: bool


#: The regularisation with which the search starts, and the one that is used without a search.
STRONGEST, WITHOUT_SEARCH = Regularisation(0.5, False), Regularisation(0.15, True)


class Outcome(NamedTuple):
    """Weights, how they were trained, and the loss of each held-out cell."""

    weights: Weights
    regularisation: Regularisation
    n_rounds: int
    losses: Floats


def load_descent() -> Any:
    """Import the module that needs JAX, or raise an error that names the ``c3`` extra."""
    require("jax", "c3"), require("optax", "c3")
    from skrain.calibration import _descent

    return _descent


@dataclass(frozen=True, eq=False)
class Trainer:
    """Trains a model in rounds of mini-batches, drawn at random from a sample."""

    sample: Sample
    #: Training starts from this model's weights.
    model: Model
    learning_rate: float
    batch_size: int
    rng: np.random.Generator
    verbose: bool | None

    def train(self, regularisation: Regularisation, n_rounds: int, title: str) -> Weights:
        """Train on all cells, and return the weights. ``title`` names the progress bar."""
        state, rows = load_descent().start(self.model.weights), np.arange(len(self.sample))
        with progress_bar(title, n_rounds, verbose=self.verbose) as advance:
            for _ in range(n_rounds):
                state = self._round(state, rows, regularisation)
                advance(1)
        return _averaged_weights(state)

    def search(
        self, held_out: Booleans, max_rounds: int, patience: int
    ) -> tuple[Outcome, list[float]]:
        """Return the outcome that is best on the held-out cells, and their loss after each round.

        A history of few storms has many cells, but the neural net can learn its storms by heart,
        and the direction in which they moved. So training starts with strong regularisation, which
        is relaxed only where the held-out times clearly gain from that.
        """
        rows = np.flatnonzero(~held_out)
        scored = self.rng.permutation(np.flatnonzero(held_out))[:MAX_HELD_OUT]
        scored = scored[np.argsort(self.sample.time[scored], kind="stable")]
        curve: list[float] = []

        def until_no_progress(start: Outcome, regularisation: Regularisation) -> Outcome:
            best, n_rounds = start, start.n_rounds
            state = load_descent().start(start.weights)
            while n_rounds - best.n_rounds < patience and len(curve) < max_rounds:
                state = self._round(state, rows, regularisation)
                n_rounds += 1
                advance(1)
                losses = self._losses(state.averaged, scored)
                curve.append(float(losses.mean()))
                if curve[-1] < best.losses.mean() * (1 - TOLERANCE):
                    best = Outcome(_averaged_weights(state), regularisation, n_rounds, losses)
            return best

        with progress_bar("Rounds on earlier times", max_rounds, verbose=self.verbose) as advance:
            untrained = Outcome(self.model.weights, STRONGEST, 0, np.array([np.inf]))
            best = until_no_progress(untrained, STRONGEST)
            for change in ({"context": True}, {"noise": 0.15}, {"noise": 0.0}):
                trial = until_no_progress(best, best.regularisation._replace(**change))
                adds_filters = "context" in change and self.sample.features.taps.size > 0
                if _is_clear_gain(best, trial, self.sample.time[scored], adds_filters=adds_filters):
                    best = trial
                elif "noise" in change:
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
        return state

    def _losses(self, weights: Weights, rows: Integers) -> Floats:
        """Return the loss of each of these cells. Batches of one size are compiled only once."""
        parts = np.resize(rows, (math.ceil(len(rows) / EVALUATION_BATCH), EVALUATION_BATCH))
        evaluate, problem = load_descent().evaluate, self._problem()
        losses = [np.asarray(evaluate(weights, problem, *self.sample.take(part))) for part in parts]
        return np.concatenate(losses, dtype=float)[: len(rows)]

    def _problem(self) -> Any:
        return load_descent().Problem(
            self.model.standardisation,
            np.sort(self.model.levels).astype("f4"),
            self.model.scale.dry_limit,
            float(self.learning_rate),
        )


def _is_clear_gain(best: Outcome, trial: Outcome, times: Integers, *, adds_filters: bool) -> bool:
    """Tell whether the trial lowers the held-out loss by enough, and by more than chance would.

    The cells of one storm gain together, so it is spans of time that count as independent.
    """
    needed = MIN_GAIN_OF_ONE_TIME / len(np.unique(times)) ** 0.5
    if adds_filters:
        needed = max(needed, MIN_GAIN_OF_FILTERS)
    if len(times) < N_SPANS or not trial.losses.mean() < best.losses.mean() * (1 - needed):
        return False
    gains = np.array([span.mean() for span in np.array_split(best.losses - trial.losses, N_SPANS)])
    return bool(gains.mean() > MIN_GAIN * gains.std(ddof=1) / N_SPANS**0.5)


def _averaged_weights(state: Any) -> Weights:
    return Weights(*map(np.array, state.averaged))
