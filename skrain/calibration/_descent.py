"""Gradient descent on the pinball loss. This is the only module that imports JAX."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax

from skrain.calibration._features import DRY_WIDTH, Features
from skrain.calibration._neural_net import Standardisation, Weights, forward, n_inputs

#: The chance that a source, the station or the date is hidden from a cell in training, so that the
#: neural net learns to do without it.
DROPOUT = 0.15
#: The weight of a dry quantile in the loss at stations. A quantile at the mean wet amount weighs 1
#: more.
MIN_WEIGHT = 0.3
#: Forecasts use a running mean of the weights, which keeps this share of itself at each step.
AVERAGING_DECAY = 0.99


class Problem(NamedTuple):
    """The values that stay the same throughout a descent."""

    standardisation: Standardisation
    levels: Any
    dry_limit: float
    learning_rate: float


class State(NamedTuple):
    """The state of a descent: the weights, their running mean, and Adam's moments."""

    weights: Weights
    averaged: Weights
    moments: Any


def start(weights: Weights) -> State:
    """Return the state in which a descent from these weights begins."""
    return State(weights, weights, optax.scale_by_adam().init(weights))


def pinball_losses(quantiles: Any, observed: Any, problem: Problem) -> Any:
    """Return the loss of each cell and level. A dry cell's is the mean over the dry interval."""
    observed, levels = observed[..., None], problem.levels
    wet = observed > problem.dry_limit
    lowest = jnp.where(wet, observed, problem.dry_limit - DRY_WIDTH)
    width = jnp.where(wet, 0, DRY_WIDTH)
    over = jnp.maximum(quantiles - lowest, 0)
    inside = jnp.minimum(over, width)
    # ρ(y − q) = τ (y − q) + max(q − y, 0), with y uniform on [lowest, lowest + width].
    excess = over - inside + inside**2 / (2 * DRY_WIDTH)
    return levels * (lowest + width / 2 - quantiles) + excess


def tail_weights(quantiles: Any, problem: Problem) -> Any:
    """Return the weight of each quantile's loss, which for rain grows with the quantile.

    Rain is modelled as its square root q, and d(q²) = 2q dq. So an error in q costs more
    millimetres in a high quantile. The weights do not depend on the observation, so the true
    quantiles remain the optimum.
    """
    weights = MIN_WEIGHT + jnp.maximum(jax.lax.stop_gradient(quantiles), 0)
    return jnp.where(jnp.isfinite(problem.dry_limit), weights, 1)


@jax.jit
def evaluate(weights: Weights, problem: Problem, features: Features, observed: Any) -> Any:
    """Return each cell's mean loss over the levels."""
    quantiles = forward(jnp, weights, problem.standardisation, _as_float32(features))
    return pinball_losses(quantiles, observed, problem).mean(axis=-1)


@jax.jit
def descend(
    state: State,
    problem: Problem,
    features: Features,
    observed: Any,
    noise: float,
    context: bool,
    seed: int,
) -> State:
    """Take one step of AdamW for each mini-batch along the first axis.

    ``noise`` is the standard deviation of the noise on the inputs, and also the weight decay.
    ``context`` says whether the filters, or the stations' own numbers, are learnt.
    """
    at_stations = features.taps.shape[-1] == 0
    decays = Weights(1, 1, 1, 1)
    if at_stations:
        # The head's bias is the climate's spread. Decaying it makes the tails too light.
        decays = decays._replace(head=jnp.ones_like(state.weights.head).at[-1].set(0))

    def loss(weights: Weights, batch: Features, truth: Any, key: Any) -> Any:
        for_sources, for_noise = jax.random.split(key)
        jitter = jax.random.normal(
            for_noise, (len(truth), n_inputs(problem.standardisation)), "float32"
        )
        batch = _drop_out(_as_float32(batch), for_sources, jax.random.fold_in(key, 2))
        quantiles = forward(jnp, weights, problem.standardisation, batch, noise * jitter)
        losses = pinball_losses(quantiles, truth, problem)
        if at_stations:
            losses *= tail_weights(quantiles, problem)
        return losses.mean(axis=-1).mean()

    def step(state: State, batch: tuple[Features, Any, Any]) -> tuple[State, None]:
        gradient = jax.grad(loss)(state.weights, *batch)
        gradient = gradient._replace(context=context * gradient.context)
        direction, moments = optax.scale_by_adam().update(gradient, state.moments)
        weights = jax.tree.map(
            lambda w, d, k: (w - problem.learning_rate * (d + k * noise * w)).astype(w.dtype),
            state.weights,
            direction,
            decays,
        )
        averaged = optax.incremental_update(weights, state.averaged, 1 - AVERAGING_DECAY)
        return State(weights, averaged, moments), None

    keys = jax.random.split(jax.random.key(seed), len(observed))
    return jax.lax.scan(step, state, (features, observed, keys))[0]


def _as_float32(features: Features) -> Features:
    return features._replace(
        summaries=features.summaries.astype("float32"), taps=features.taps.astype("float32")
    )


def _drop_out(features: Features, for_sources: Any, for_labels: Any) -> Features:
    """Hide sources, stations and dates at random, given two keys. A cell keeps some source."""
    present = features.summaries[..., 0]
    left = present * jax.random.bernoulli(for_sources, 1 - DROPOUT, present.shape)
    left = jnp.where(left.any(axis=-1, keepdims=True), left, present)
    station, date = jax.random.bernoulli(for_labels, DROPOUT, (2, *features.station.shape))
    return features._replace(
        summaries=features.summaries.at[..., 0].set(left),
        station=jnp.where(station, -1, features.station),
        season=jnp.where(date, jnp.nan, features.season),
    )
