"""Names for the array types in signatures."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Integers: TypeAlias = NDArray[np.integer[Any]]
Booleans: TypeAlias = NDArray[np.bool_]
Seeds: TypeAlias = NDArray[np.uint64]
RandomState: TypeAlias = int | np.random.Generator | np.random.RandomState | None

#: A NumPy array, a pandas DataFrame, an xarray DataArray, or nested lists.
Data: TypeAlias = Any
