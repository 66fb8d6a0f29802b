"""A vine copula as its R-vine matrix and a table of pairs, apart from any library's own format."""

import itertools

import numpy as np
import pyvinecopulib as pv

from skrain._saving.node import Document, Node
from skrain._vine import assemble_vine

#: Each family and its number of parameters. A pair's code is the position here, so only append.
FAMILIES = (
    ("indep", 0),
    ("gaussian", 1),
    ("student", 2),
    ("clayton", 1),
    ("gumbel", 1),
    ("frank", 1),
    ("joe", 1),
    ("bb1", 2),
    ("bb6", 2),
    ("bb7", 2),
    ("bb8", 2),
    ("tawn", 3),
)
_CODES = {name: code for code, (name, _) in enumerate(FAMILIES)}


def write_vine(vine: pv.Vinecop) -> Document:
    """Return a vine's document, with the pairs by tree, and then by the matrix's column."""
    trees = vine.pair_copulas
    pairs = list(itertools.chain.from_iterable(trees))
    parameters = np.zeros((len(pairs), 3))
    for row, pair in zip(parameters, pairs, strict=True):
        row[: pair.parameters.size] = pair.parameters.ravel()
    return {
        "matrix": np.ascontiguousarray(vine.matrix, np.uint16),
        "n_trees": len(trees),
        "discrete": "d" in vine.var_types,
        "families": np.array([_CODES[pair.family.name] for pair in pairs], np.uint8),
        "rotations": np.array([pair.rotation for pair in pairs], np.uint16),
        "parameters": parameters,
    }


def read_vine(node: Node) -> pv.Vinecop:
    """Rebuild a vine. pyvinecopulib checks the proximity condition and the parameters' bounds."""
    size = len(node["matrix"].array((None, None)))
    n_trees = node["n_trees"].integer(maximum=size - 1)
    matrix = node["matrix"].integers(size, size, maximum=size)
    rows, columns = np.indices(matrix.shape)
    diagonal = rows + columns == size - 1
    filled = diagonal | ((rows + columns < size) & (rows < n_trees))
    valid = np.array_equal(matrix > 0, filled) and len(np.unique(matrix[diagonal])) == size
    node["matrix"].require(valid, f"an R-vine matrix of {n_trees} trees")

    widths = [size - 1 - tree for tree in range(n_trees)]
    table = zip(
        node["families"].integers(sum(widths), maximum=len(FAMILIES) - 1).tolist(),
        node["rotations"].integers(sum(widths), maximum=270).tolist(),
        node["parameters"].floats(sum(widths), 3),
        strict=True,
    )
    pairs = itertools.starmap(_pair, table)
    try:
        trees = [list(itertools.islice(pairs, width)) for width in widths]
        return assemble_vine(matrix, trees, ["d" if node["discrete"].flag() else "c"] * size)
    except RuntimeError as error:
        raise ValueError(f"{node.path} is no valid vine: {error}") from error


def _pair(code: int, rotation: int, parameters: np.ndarray) -> pv.Bicop:
    name, count = FAMILIES[code]
    if count == 0:
        return pv.Bicop()
    column = parameters[:count, None].astype(float)
    return pv.Bicop.from_family(getattr(pv.BicopFamily, name), rotation, column)
