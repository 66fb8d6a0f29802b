"""Read the values of a document with checks, whose errors say where in it the fault lies."""

import math
import reprlib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from skrain._core import Floats, Integers

#: What JSON can hold, with NumPy arrays as further leaves.
Document: TypeAlias = dict[str, Any]
#: None stands for any length of at least 1.
Shape: TypeAlias = tuple[int | None, ...]
#: Booleans, numbers, durations and dates. Text and objects go into the JSON.
ARRAY_KINDS = "biufmM"
Result = TypeVar("Result")


@dataclass(frozen=True)
class Node:
    """A value in a document, and the path to it for error messages."""

    value: Any
    path: str = "model"

    def require(self, condition: Any, expected: str) -> None:
        """Raise unless the condition holds."""
        if not condition:
            raise ValueError(f"{self.path} should be {expected}; got {_describe(self.value)}.")

    def mapping(self) -> Document:
        self.require(isinstance(self.value, dict), "an object")
        return self.value

    def __getitem__(self, key: str) -> "Node":
        if key not in self.mapping():
            raise ValueError(f"{self.path} lacks {key!r}.")
        return Node(self.value[key], f"{self.path}.{key}")

    def items(self, count: int | None = None) -> list["Node"]:
        self.require(isinstance(self.value, list), "a list")
        self.require(count in (None, len(self.value)), f"a list of {count}")
        return [Node(item, f"{self.path}[{i}]") for i, item in enumerate(self.value)]

    def optional(self, read: Callable[["Node"], Result]) -> Result | None:
        return None if self.value is None else read(self)

    def text(self) -> str:
        self.require(isinstance(self.value, str), "text")
        return self.value

    def choice(self, choices: Collection[str]) -> str:
        self.require(self.text() in choices, f"one of {', '.join(choices)}")
        return self.value

    def flag(self) -> bool:
        self.require(isinstance(self.value, bool), "true or false")
        return self.value

    def integer(self, *, minimum: int = 0, maximum: int = 2**63 - 1) -> int:
        valid = type(self.value) is int and minimum <= self.value <= maximum
        self.require(valid, f"a whole number from {minimum} to {maximum}")
        return self.value

    def seed(self) -> int:
        return self.integer(maximum=2**64 - 1)

    def number(self, *, positive: bool = False) -> float:
        self.require(type(self.value) in (int, float) and math.isfinite(self.value), "a number")
        self.require(self.value > 0 or not positive, "above 0")
        return float(self.value)

    def array(self, shape: Shape | None = None, kinds: str = ARRAY_KINDS) -> NDArray[Any]:
        array = self.value
        self.require(isinstance(array, np.ndarray), "an array")
        self.require(array.dtype.kind in kinds, "an array of another type")
        if shape is not None:
            wanted = zip(array.shape, shape, strict=False)
            fits = all(have > 0 if want is None else have == want for have, want in wanted)
            self.require(
                array.ndim == len(shape) and fits, f"of shape {shape}".replace("None", "n")
            )
        return array

    def floats(self, *shape: int | None, gaps: bool = False) -> Floats:
        """Return a finite array of single or double precision. ``gaps`` allows NaN too."""
        array = self.array(shape, "f")
        self.require(array.itemsize in (4, 8), "float32 or float64")
        self.require(not np.isinf(array).any() if gaps else np.isfinite(array).all(), "finite")
        return array

    def integers(self, *shape: int | None, minimum: int = 0, maximum: int) -> Integers:
        array = self.array(shape, "iu")
        within = array.size == 0 or minimum <= int(array.min()) <= int(array.max()) <= maximum
        self.require(within, f"from {minimum} to {maximum}")
        return array


def _describe(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"{value.dtype} values of shape {value.shape}"
    return "an object" if isinstance(value, dict) else reprlib.repr(value)
