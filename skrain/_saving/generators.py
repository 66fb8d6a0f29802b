"""NumPy's random generators as parameters, at the point of their stream that they have reached."""

from typing import Any

import numpy as np

from skrain._saving.node import Document, Node
from skrain._saving.values import read_value, write_value

Generator = np.random.Generator | np.random.RandomState
_ALGORITHMS: dict[str, Any] = {
    "MT19937": np.random.MT19937,
    "PCG64": np.random.PCG64,
    "PCG64DXSM": np.random.PCG64DXSM,
    "Philox": np.random.Philox,
    "SFC64": np.random.SFC64,
}


class Generators:
    """The random generators among one model's parameters.

    Steps that share a generator draw from it in turn, so they must share it after loading too.
    """

    def __init__(self) -> None:
        self._numbers: dict[int, int] = {}
        self._read: dict[int, Generator] = {}

    def write_parameter(self, value: Any) -> Any:
        """Return the document for a generator, or for any other value."""
        if not isinstance(value, Generator):
            return write_value(value)
        if isinstance(value, np.random.RandomState):
            legacy, state = True, dict[str, Any](value.get_state(legacy=False))
        else:
            legacy, state = False, dict(value.bit_generator.state)
        algorithm = state.pop("bit_generator")
        if algorithm not in _ALGORITHMS:
            raise TypeError(f"A saved model cannot hold a {algorithm} generator; use a seed.")
        document: Document = {"type": "generator", "legacy": legacy, "algorithm": algorithm}
        number = self._numbers.setdefault(id(value), len(self._numbers))
        return document | {"number": number, "state": write_value(state)}

    def read_parameter(self, node: Node) -> Any:
        """Return the generator or the other value that a document stands for."""
        if not isinstance(node.value, dict) or node["type"].text() != "generator":
            return read_value(node)
        return self._read.setdefault(node["number"].integer(), _read_generator(node))


def _read_generator(node: Node) -> Generator:
    algorithm = node["algorithm"].choice(_ALGORITHMS)
    state = read_value(node["state"]) | {"bit_generator": algorithm}
    # NumPy uses these two as indices without looking at them.
    if algorithm == "MT19937":
        Node(state, node.path)["state"]["pos"].integer(maximum=624)
    if algorithm == "Philox":
        Node(state, node.path)["buffer_pos"].integer(maximum=4)
    bits = _ALGORITHMS[algorithm](0)
    if node["legacy"].flag():
        generator = np.random.RandomState(bits)
        generator.set_state(state)
        return generator
    bits.state = state
    return np.random.Generator(bits)
