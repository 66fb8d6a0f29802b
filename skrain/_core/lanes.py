"""A SIMD vector type for kernels, which holds eight numbers and works on all of them at once.

Each of the eight numbers is called a lane. The compiler vectorises a plain loop only if it is long
and reads memory in order, so other loops use this type. LLVM translates it for any processor, and
each lane is rounded as a scalar would be.

``+``, ``-`` and ``*`` take two vectors of floats, or a vector and a float, and return the wider of
the two types. The functions can be called only from kernels. Their arrays must be C-contiguous. A
position is an index into the flattened array, and is not checked against the array's size.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

N_LANES = 8
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    """The numba type of a vector whose lanes have the given dtype."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    """The representation of that type in LLVM."""

    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, N_LANES))


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    """Return the lanes that ``order`` picks from two vectors laid end to end."""
    return builder.shuffle_vector(first, second, ir.VectorType(_INDEX, len(order))(order))


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, wanted: _Lanes) -> Any:
    """Convert a vector, or repeat a scalar, so that it has the wanted vector type."""
    vector = context.get_value_type(wanted)
    if not isinstance(given, _Lanes):
        value = context.cast(builder, value, given, wanted.dtype)
        first = builder.insert_element(vector(None), value, _INDEX(0))
        return _shuffle(builder, first, first, [0] * N_LANES)
    if given == wanted:
        return value
    if isinstance(wanted.dtype, types.Integer):
        return builder.fptosi(value, vector)
    widens = given.dtype.bitwidth < wanted.dtype.bitwidth
    return (builder.fpext if widens else builder.fptrunc)(value, vector)


def _all_as_lanes(context: Any, builder: Any, values: Any, given: Any, wanted: _Lanes) -> list[Any]:
    return [_as_lanes(context, builder, *each, wanted) for each in zip(values, given, strict=True)]


def _pointer(context: Any, builder: Any, array: Any, array_type: Any, at: Any, size: int) -> Any:
    """Return a pointer to ``size`` elements of an array, starting at the position ``at``."""
    data = context.make_array(array_type)(context, builder, array).data
    vector = ir.VectorType(context.get_value_type(array_type.dtype), size)
    return builder.bitcast(builder.gep(data, [at]), vector.as_pointer())


def _is_contiguous(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C"


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """Return a vector of the eight elements of an array that start at the position ``at``."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, args[0], array, args[1], N_LANES), align=4)

    return (_Lanes(array.dtype)(array, types.intp), code) if _is_contiguous(array) else None


@intrinsic
def store(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    """Write a vector into an array at the position ``at``, converted to the array's dtype."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = _as_lanes(context, builder, args[2], lanes, _Lanes(array.dtype))
        builder.store(value, _pointer(context, builder, args[0], array, args[1], N_LANES), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, lanes), code) if _is_contiguous(array) else None


@intrinsic
def choose(_: Any, bits: Any, if_set: Any, if_clear: Any) -> Any:
    """Return a vector whose lane k is from ``if_set`` if bit k is set, else from ``if_clear``."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        low = builder.trunc(args[0], ir.IntType(N_LANES))
        mask = builder.bitcast(low, ir.VectorType(ir.IntType(1), N_LANES))
        return builder.select(mask, *args[1:])

    return if_set(types.uint64, if_set, if_set), code


@intrinsic
def count_below(_: Any, lanes: Any, limit: Any) -> Any:
    """Return how many lanes are less than a number."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        both = _all_as_lanes(context, builder, args, signature.args, lanes)
        bits = builder.bitcast(builder.fcmp_ordered("<", *both), ir.IntType(N_LANES))
        return builder.ctpop(builder.zext(bits, ir.IntType(64)))

    return types.int64(lanes, limit), code


@intrinsic
def clip(_: Any, lanes: Any, low: Any, high: Any) -> Any:
    """Clip each lane to the range from ``low`` to ``high``. NaN becomes ``low``."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, minimum, maximum = _all_as_lanes(context, builder, args, signature.args, lanes)
        value = builder.select(builder.fcmp_ordered(">", value, minimum), value, minimum)
        return builder.select(builder.fcmp_ordered("<", value, maximum), value, maximum)

    return lanes(lanes, low, high), code


@intrinsic
def truncate(_: Any, lanes: Any) -> Any:
    """Round each lane towards zero. The result must fit into a 32-bit integer."""

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = builder.fptosi(args[0], ir.VectorType(_INDEX, N_LANES))
        return builder.sitofp(whole, args[0].type)

    return lanes(lanes), code


@intrinsic
def gather_rows(_: Any, table: Any, starts: Any, at: Any) -> Any:
    """Look up four successive elements of a table for each lane, and return four vectors.

    Lane k of vector j is ``table.flat[starts[at + k] + j]``.
    """

    def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = []
        for lane in range(N_LANES):
            where = builder.add(args[2], args[2].type(lane))
            start = builder.load(_pointer(context, builder, args[1], starts, where, 1), align=4)
            start = builder.extract_element(start, _INDEX(0))
            found.append(
                builder.load(_pointer(context, builder, args[0], table, start, 4), align=4)
            )
        # Two 4 × 4 transposes side by side, as vector units do them without crossing halves.
        a, b, c, d = (_shuffle(builder, found[k], found[k + 4], [*range(8)]) for k in range(4))
        columns = []
        for pairs in [0, 8, 1, 9, 4, 12, 5, 13], [2, 10, 3, 11, 6, 14, 7, 15]:
            ab, cd = _shuffle(builder, a, b, pairs), _shuffle(builder, c, d, pairs)
            for halves in [0, 1, 8, 9, 4, 5, 12, 13], [2, 3, 10, 11, 6, 7, 14, 15]:
                columns.append(_shuffle(builder, ab, cd, halves))
        return context.make_tuple(builder, signature.return_type, columns)

    if _is_contiguous(table) and _is_contiguous(starts):
        return types.UniTuple(_Lanes(table.dtype), 4)(table, starts, types.intp), code
    return None


def _define_operators(operators: list[Callable[..., Any]], instruction: str) -> None:
    """Make Python operators apply an LLVM instruction to vectors."""

    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        elements = (getattr(each, "dtype", each) for each in (left, right))
        result = _Lanes(max(elements, key=lambda element: element.bitwidth))

        def code(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            both = _all_as_lanes(context, builder, args, signature.args, result)
            return getattr(builder, instruction)(*both)

        return result(left, right), code

    def on_lanes(left, right):  # type: ignore[no-untyped-def] # noqa: ANN001, ANN202
        # Numba compares this signature with the lambda's, annotations included.
        kinds = [each for each in (left, right) if not isinstance(each, types.Float)]
        if kinds and all(isinstance(each, _Lanes) for each in kinds):
            return lambda left, right: apply(left, right)
        return None

    for each in operators:
        overload(each)(on_lanes)


_define_operators([operator.add, operator.iadd], "fadd")
_define_operators([operator.sub], "fsub")
_define_operators([operator.mul], "fmul")
