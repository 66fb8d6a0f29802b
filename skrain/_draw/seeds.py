"""Random numbers that depend on a seed and a key alone, never on what was drawn before."""

import hashlib
from numbers import Integral
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from skrain._core import Floats, Integers, RandomState, Seeds, kernel

Seed = TypeVar("Seed", Seeds, np.uint64)

# The constants of SplitMix64 (Steele, Lea and Flood, 2014).
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def resolve_seed(random_state: RandomState) -> int:
    """Return a 64-bit seed. ``None`` takes it from the system, not from NumPy's global state."""
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(8), "little")
    if random_state is not None and (not isinstance(random_state, Integral) or random_state < 0):
        raise ValueError(
            "random_state must be None, a whole number of at least 0, a Generator or a "
            f"RandomState; got {random_state!r}."
        )
    return int(np.random.SeedSequence(random_state).generate_state(1, np.uint64)[0])


def mix(seeds: Seed, keys: Seed) -> Seed:
    """Hash seeds and keys, which broadcast, into new seeds that look independent."""
    z = seeds + _GOLDEN * (keys + np.uint64(1))
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


#: The same function, for compiled code.
mix_one = kernel(mix)


def text_key(text: str) -> int:
    """Return a 64-bit hash of a text that is the same in every process."""
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), "little")


@kernel
def random_order(seed: np.uint64, key: int, size: int) -> Integers:
    """Return a random permutation of ``range(size)``, by the Fisher-Yates shuffle."""
    stream, order = mix_one(seed, np.uint64(key)), np.arange(size)
    for last in range(1, size):
        other = np.int64(mix_one(stream, np.uint64(last)) % np.uint64(last + 1))
        order[last], order[other] = order[other], order[last]
    return order


def _to_unit(bits: Any) -> Any:
    """Turn 64 random bits into a uniform number in [0, 1)."""
    return (bits >> np.uint64(11)) * 2.0**-53


_to_unit_one = kernel(_to_unit)


def uniforms(seeds: Seeds, size: int) -> Floats:
    """Return ``size`` uniform numbers in [0, 1) for each seed, along a new last axis."""
    return _to_unit(mix(seeds[..., None], np.arange(size, dtype=np.uint64)))


@kernel
def uniform(seed: np.uint64, key: int) -> float:
    """Return the number at index ``key`` of the seed's :func:`uniforms`, for compiled code."""
    return _to_unit_one(mix_one(seed, np.uint64(key)))


def label_seeds(seed: int, labels: pd.DataFrame) -> Seeds:
    """Return one seed for each row of labels, whatever the order of the columns."""
    seeds = np.full(len(labels), seed, np.uint64)
    for name in sorted(labels, key=str):
        column = labels[name].to_numpy()
        if column.dtype.kind in "mMiu":
            keys = column.astype(np.int64).view(np.uint64)
        else:
            keys = np.array([text_key(str(label)) for label in column], np.uint64)
        seeds = mix(mix(seeds, np.full_like(keys, text_key(str(name)))), keys)
    return seeds
