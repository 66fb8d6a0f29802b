"""Gradient steps under the pinball loss. This is the one module that imports JAX."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax

from skrain.calibration._features import Features
from skrain.calibration._network import Standardisation, Weights, forward, n_inputs
from skrain.calibration._scale import DRY_WIDTH

#: The chance that a source, the station or the date is hidden from a cell, so that the network
#: learns to do without it.
HIDDEN = 0.15
#: The weight of a dry quantile in the loss at stations. One of the mean wet amount has 1 more.
MIN_WEIGHT = 0.3
#: Forecasts use a running mean of the weights, which keeps this share of itself at each step.
MEMORY = 0.99


class Problem(NamedTuple):
    """What stays the same from step to step."""

    standardisation: Standardisation
    levels: Any
    dry_limit: float
    learning_rate: float


class State(NamedTuple):
    """What changes."""

    weights: Weights
    averaged: Weights
    moments: Any


def start(weights: Weights) -> State:
    """A descent from these weights."""
    return State(weights, weights, optax.scale_by_adam().init(weights))


def pinball_losses(quantiles: Any, observed: Any, problem: Problem) -> Any:
    """The loss of each cell and level. For a dry cell, its mean over the dry interval."""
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
    """For rain, d(q²) = 2q dq: an error in the root costs more millimetres in a high quantile.

    The weights do not depend on the observation, so the true quantiles remain the optimum.
    """
    weights = MIN_WEIGHT + jnp.maximum(jax.lax.stop_gradient(quantiles), 0)
    return jnp.where(jnp.isfinite(problem.dry_limit), weights, 1)


@jax.jit
def evaluate(weights: Weights, problem: Problem, features: Features, observed: Any) -> Any:
    """Each cell's loss."""
    quantiles = forward(jnp, weights, problem.standardisation, _single(features))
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
    """One step of AdamW for each mini-batch along the first axis. The noise is also the decay."""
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
        batch = _hide_sources(_single(batch), for_sources)
        batch = _hide_station_and_date(batch, jax.random.fold_in(key, 2))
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
        averaged = optax.incremental_update(weights, state.averaged, 1 - MEMORY)
        return State(weights, averaged, moments), None

    keys = jax.random.split(jax.random.key(seed), len(observed))
    return jax.lax.scan(step, state, (features, observed, keys))[0]


def _single(features: Features) -> Features:
    return features._replace(
        summaries=features.summaries.astype("float32"), taps=features.taps.astype("float32")
    )


def _hide_sources(features: Features, key: Any) -> Features:
    present = features.summaries[..., 0]
    left = present * jax.random.bernoulli(key, 1 - HIDDEN, present.shape)
    left = jnp.where(left.any(axis=-1, keepdims=True), left, present)
    return features._replace(summaries=features.summaries.at[..., 0].set(left))


def _hide_station_and_date(features: Features, key: Any) -> Features:
    station, date = jax.random.bernoulli(key, HIDDEN, (2, *features.station.shape))
    return features._replace(
        station=jnp.where(station, -1, features.station),
        season=jnp.where(date, jnp.nan, features.season),
    )
