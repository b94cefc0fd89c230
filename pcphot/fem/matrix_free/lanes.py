"""Explicit SIMD for Numba: eight cells side by side, one in each lane of a vector.

Compilers vectorise the short loops of sum factorisation unreliably, so these intrinsics emit
vector instructions directly. LLVM splits them to fit narrower registers.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from pcphot.arrays import Array
from pcphot.fem import basis

LANES = 8
INTERPOLATE, DIFFERENTIATE, INTEGRATE, ADD_DIVERGENCE = range(4)

_DOUBLE, _INT = ir.DoubleType(), ir.IntType(32)
_VECTOR, _PAIR = ir.VectorType(_DOUBLE, LANES), ir.VectorType(_DOUBLE, 2)
_FUSE = ("contract", "nsz")


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _Lanes()


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def operation(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=_FUSE)

        return _lanes(_lanes, _lanes), emit

    @overload(symbol)
    def _for_lanes(left, right):  # type: ignore[no-untyped-def]
        if left == right == _lanes:
            return lambda left, right: operation(left, right)
        return None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def aligned_zeros(*shape: int) -> Array:
    """Doubles shaped (*shape, LANES), each group of lanes in one cache line."""
    size = int(np.prod(shape)) * LANES
    raw = np.zeros(size + LANES)
    first = -raw.ctypes.data % 64 // 8
    return raw[first : first + size].reshape(*shape, LANES)


@intrinsic(prefer_literal=True)
def scratch(_: Any, count: Any) -> Any:
    """Room on the stack for a constant number of vectors."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once(builder, _VECTOR, size=count.literal_value)

    return types.CPointer(_lanes)(count), emit


def _data(context: Any, builder: Any, array_type: Any, array: Any, element: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(data, element.as_pointer())


@intrinsic
def load(_: Any, array: Any, place: Any) -> Any:
    """The vector at a flat position in a contiguous array whose last axis is the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = _data(context, builder, array, args[0], _VECTOR)
        return builder.load(builder.gep(data, [args[1]]), align=8)

    return _lanes(array, types.intp), emit


@intrinsic(prefer_literal=True)
def prefetch(_: Any, array: Any, place: Any, count: Any) -> Any:
    """Start loading a constant number of vectors into the cache. Past the end it does nothing."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = builder.gep(_data(context, builder, array, args[0], _VECTOR), [args[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for n in range(count.literal_value):
            address = builder.bitcast(builder.gep(data, [_INT(n)]), cgutils.voidptr_t)
            builder.call(function, [address, _INT(0), _INT(2), _INT(1)])

    return types.none(array, types.intp, count), emit


def _shuffle(builder: Any, left: Any, right: Any, picks: range) -> Any:
    mask = ir.Constant(ir.VectorType(_INT, len(picks)), list(picks))
    return builder.shuffle_vector(left, right, mask)


def _entries(context: Any, builder: Any, signature: Any, args: Any) -> list[Any]:
    """Each lane's complex entry: args are (owned, ghosts or None, index, place)."""
    owned = _data(context, builder, signature.args[0], args[0], _PAIR)
    index = _data(context, builder, signature.args[2], args[2], _INT)
    index = builder.gep(index, [builder.mul(args[3], args[3].type(LANES))])
    numbers = [builder.load(builder.gep(index, [_INT(lane)])) for lane in range(LANES)]
    numbers = [builder.zext(number, args[3].type) for number in numbers]
    if signature.args[1] == types.none:
        return [builder.gep(owned, [number]) for number in numbers]
    size = context.make_array(signature.args[0])(context, builder, args[0]).nitems
    ghosts = _data(context, builder, signature.args[1], args[1], _PAIR)
    ghosts = builder.gep(ghosts, [builder.neg(size)])
    return [
        builder.gep(builder.select(builder.icmp_unsigned("<", n, size), owned, ghosts), [n])
        for n in numbers
    ]


@intrinsic
def gather(_: Any, owned: Any, ghosts: Any, index: Any, place: Any) -> Any:
    """The real and imaginary parts of the entries that one vector of `index` points to."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = [builder.load(at, align=8) for at in _entries(context, builder, signature, args)]
        while len(parts) > 2:
            joined = range(2 * parts[0].type.count)
            parts = [
                _shuffle(builder, parts[n], parts[n + 1], joined) for n in range(0, len(parts), 2)
            ]
        split = [
            _shuffle(builder, parts[0], parts[1], range(part, 2 * LANES, 2)) for part in (0, 1)
        ]
        return context.make_tuple(builder, signature.return_type, split)

    return types.UniTuple(_lanes, 2)(owned, ghosts, index, types.intp), emit


@intrinsic
def scatter_add(_: Any, owned: Any, ghosts: Any, index: Any, place: Any, re: Any, im: Any) -> Any:
    """The transpose of `gather`. The lanes go one by one, since they may share an entry."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for lane, at in enumerate(_entries(context, builder, signature, args)):
            pair = _shuffle(builder, args[4], args[5], range(lane, 2 * LANES, LANES))
            builder.store(builder.fadd(builder.load(at, align=8), pair), at, align=8)

    return types.none(owned, ghosts, index, types.intp, _lanes, _lanes), emit


def line_matrix(degree: int, step: int) -> Array:
    """A step's matrix along one line. Values at the points carry the root of their weight."""
    points, weights = basis.quadrature(degree)
    roots = np.sqrt(weights)[:, None]
    values = roots * basis.at_quadrature(degree)[0]
    slopes = roots * basis.lagrange(points, points)[1] / roots.T
    return (values, slopes, values.T, slopes.T)[step]


@intrinsic(prefer_literal=True)
def along_line(
    _: Any, degree: Any, step: Any, source: Any, start: Any, target: Any, to: Any, stride: Any
) -> Any:
    """Apply `line_matrix` as straight-line code, on the even and odd parts to halve the work."""
    matrix = line_matrix(degree.literal_value, step.literal_value)
    rows, columns = matrix.shape
    odd_matrix = step.literal_value in (DIFFERENTIATE, ADD_DIVERGENCE)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def at(base: Any, first: Any, n: int) -> Any:
            return builder.gep(base, [builder.add(first, builder.mul(args[6], args[6].type(n)))])

        def weighted_sum(weights: Array, vectors: list[Any]) -> Any:
            total = None
            for weight, vector in zip(weights, vectors, strict=False):
                term = builder.fmul(_VECTOR([float(weight)] * LANES), vector, flags=_FUSE)
                total = term if total is None else builder.fadd(total, term, flags=_FUSE)
            return total

        def put(row: int, value: Any) -> None:
            place = at(args[4], args[5], row)
            if step.literal_value == ADD_DIVERGENCE:
                value = builder.fadd(value, builder.load(place), flags=_FUSE)
            builder.store(value, place)

        x = [builder.load(at(args[2], args[3], n)) for n in range(columns)]
        half = columns // 2
        even = [builder.fadd(x[n], x[-1 - n]) for n in range(half)] + x[half : columns - half]
        odd = [builder.fsub(x[n], x[-1 - n]) for n in range(half)]
        for row in range((rows + 1) // 2):
            from_even = weighted_sum((matrix[row] + matrix[row, ::-1]) / 2, even)
            from_odd = weighted_sum((matrix[row] - matrix[row, ::-1]) / 2, odd)
            kept, flipped = (from_odd, from_even) if odd_matrix else (from_even, from_odd)
            if 2 * row + 1 == rows:
                put(row, kept)
            else:
                put(row, builder.fadd(kept, flipped))
                put(rows - 1 - row, builder.fsub(kept, flipped))

    offset = types.intp
    return types.none(degree, step, source, offset, target, offset, offset), emit
