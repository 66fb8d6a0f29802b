"""Autoregressive noise for a network, as a function of a seed, a node's key and the step."""

from typing import Literal

import numpy as np
from scipy import special

from skrain._core import Floats, Integers, Seeds, inner_kernel, kernel
from skrain._draw import midpoint_levels, mix, mix_one, uniform, uniforms

#: Normal numbers are looked up by 16 random bits each.
_NORMAL = special.ndtri(midpoint_levels(2**16)).astype(np.float32)
#: The step of the lattice. Multiples of the golden ratio spread evenly over the unit interval.
_GOLDEN = (5**0.5 - 1) / 2
#: How the members' innovations of a common mode are spread: independently, one anywhere in each of
#: N equally likely strata, or one in the middle of each.
Spread = Literal["independent", "stratified", "midpoint"]


def local_noise(
    seed: int, keys: Seeds, persistence: Floats, first: int, steps: Integers, n_members: int
) -> Floats:
    """Return (n_keys, n_steps, n_members) values of AR(1) series that start at step ``first``."""
    noise = np.empty((len(keys), len(steps), n_members), np.float32)
    _fill_local(mix(np.array([seed], np.uint64), keys), persistence, first, steps, _NORMAL, noise)
    return noise


def common_noise(
    seed: int, key: int, lag_one: Floats, lag_two: float, first: int, n_members: int, spread: Spread
) -> Floats:
    """Return (n_steps, n_members) values of a common mode, an AR(2) series from step ``first``.

    ``lag_one``, for each step, and ``lag_two`` are its partial autocorrelations. Unless they are
    independent, each step's innovations come from N strata. A randomly shifted lattice deals them
    out by the members' ranks at the step before. Few members then cover the paths as well as many
    independent ones.
    """
    noise = np.empty((len(lag_one), n_members), np.float32)
    stream = mix(np.array([seed], np.uint64), np.array([key], np.uint64))[0]
    n_rows = 0 if spread == "independent" else len(lag_one)
    probabilities = np.tile(midpoint_levels(n_members), (n_rows, 1))
    if spread == "stratified":
        steps = (first + np.arange(n_rows)).view(np.uint64)
        random = uniforms(mix(np.array([~stream]), steps), n_members + 1)
        # The lattice's points are not evenly spaced, so it favours some strata for some ranks.
        # Rotating the strata at random makes each as likely as any other, whatever came before.
        rotated = (np.arange(n_members) + (n_members * random[:, -1:]).astype(int)) % n_members
        probabilities = (rotated + random[:, :-1]) / n_members
    strata = special.ndtri(probabilities.clip(1e-9, 1 - 1e-9))
    _fill_common(stream, lag_one, lag_two, first, strata, _NORMAL, noise)
    return noise


@inner_kernel
def _normals(stream: np.uint64, table: Floats, out: Floats) -> None:
    """Fill an array with standard normal numbers from a stream, four from each 64-bit hash."""
    bits = stream
    for member in range(len(out)):
        bits = mix_one(stream, np.uint64(member)) if member % 4 == 0 else bits >> np.uint64(16)
        out[member] = table[bits & np.uint64(0xFFFF)]


@kernel
def _fill_local(
    streams: Seeds, persistence: Floats, first: int, steps: Integers, table: Floats, out: Floats
) -> None:
    """Write xₜ = p xₜ₋₁ + √(1 − p²) eₜ at the ascending steps, with each node's persistence p."""
    state, innovations = np.empty((2, out.shape[2]), np.float32)
    for node in range(len(streams)):
        lag_one = np.float32(persistence[node])
        innovation_scale, step = np.float32(np.sqrt(1 - lag_one * lag_one)), first
        _normals(mix_one(streams[node], np.uint64(step)), table, state)
        for column in range(len(steps)):
            while step < steps[column]:
                step += 1
                _normals(mix_one(streams[node], np.uint64(step)), table, innovations)
                for member in range(len(state)):
                    state[member] = lag_one * state[member] + innovation_scale * innovations[member]
            for member in range(len(state)):
                out[node, column, member] = state[member]


@kernel
def _fill_common(
    stream: np.uint64,
    lag_one: Floats,
    lag_two: float,
    first: int,
    strata: Floats,
    table: Floats,
    out: Floats,
) -> None:
    """Write the AR(2) series with the partial autocorrelations a and b, and a variance of 1.

    The recursion is xₜ = a (1 − b) xₜ₋₁ + b xₜ₋₂ + √((1 − a²) (1 − b²)) eₜ. The innovations e are
    each step's row of ``strata`` in some order, or are independent if there are no rows.
    """
    n_members = out.shape[1]
    innovations, lattice = np.empty(n_members, np.float32), np.empty(n_members)
    for step in range(len(out)):
        own = mix_one(stream, np.uint64(first + step))
        _normals(own, table, innovations)
        if len(strata):
            before = np.argsort(out[step - 1] if step else innovations)
            shift = uniform(own, n_members)
            for rank in range(n_members):
                lattice[rank] = (shift + rank * _GOLDEN) % 1
            for stratum, rank in enumerate(np.argsort(lattice)):
                innovations[before[rank]] = strata[step, stratum]
        one = lag_one[step] if step >= 1 else 0.0
        two = lag_two if step >= 2 else 0.0
        innovation_scale = np.sqrt((1 - one * one) * (1 - two * two))
        for member in range(n_members):
            value = innovation_scale * innovations[member]
            if step >= 1:
                value += one * (1 - two) * out[step - 1, member]
            if step >= 2:
                value += two * out[step - 2, member]
            out[step, member] = value
