"""Vectors of sixteen float32 numbers, for kernels whose sums must stay in registers.

The compiler's own vectoriser keeps one sum at a time, and leaves half of a wide register empty. These are LLVM's
portable vectors: one register with AVX-512, two with AVX2, and four on Arm. They exist only inside kernels, where
`+`, `-`, `*` and `/` work on them. Arrays are C-contiguous, a place counts elements from the start of the whole array,
and no bounds are checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from farfield.parallel import vector_kernel

LANES = 16
Lanes = Any
"""For annotations."""
_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)
intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic
"""Its function's first argument is the compiler's, and kernels leave it out."""


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


_LANES = _LanesType()


def _typed(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Callable[..., Any]]:
    """What an intrinsic returns. `emit` gets the builder and the arguments, of which an array comes as its address."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        arguments = (
            context.make_array(kind)(context, builder, value).data if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, values, strict=True)
        )
        result = emit(builder, *arguments)
        return context.get_dummy_value() if signature.return_type == types.void else result

    return signature, generate


def _floats(array: Any) -> Any:
    if array.dtype != types.float32 or array.layout != "C":
        raise TypeError("lanes need a C-contiguous array of float32")
    return array


def _address(builder: Any, data: Any, place: Any) -> Any:
    return builder.bitcast(builder.gep(data, [place]), _FLOATS.as_pointer())


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


def _shuffled(builder: Any, a: Any, b: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(a, b, _INTEGERS(order))


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _reduced(builder: Any, x: Any, combine: Callable[[Any, Any], Any]) -> Any:
    for distance in (8, 4, 2, 1):
        x = combine(x, _shuffled(builder, x, x, [lane ^ distance for lane in range(LANES)]))
    return builder.extract_element(x, ir.IntType(32)(0))


@intrinsic
def load(_: Any, array: Any, place: Any) -> Any:
    return _typed(_LANES(_floats(array), types.intp), lambda b, data, at: b.load(_address(b, data, at), align=4))


@intrinsic
def store(_: Any, array: Any, place: Any, x: Any) -> Any:
    signature = types.void(_floats(array), types.intp, _LANES)
    return _typed(signature, lambda b, data, at, value: b.store(value, _address(b, data, at), align=4))


def _repeated(builder: Any, number: Any) -> Any:
    first = builder.insert_element(_FLOATS(ir.Undefined), number, ir.IntType(32)(0))
    return _shuffled(builder, first, first, [0] * LANES)


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """One number in every lane."""
    return _typed(_LANES(types.float32), _repeated)


@intrinsic
def broadcast(_: Any, array: Any, place: Any) -> Any:
    """One element of an array in every lane."""
    return _typed(_LANES(_floats(array), types.intp), lambda b, data, at: _repeated(b, b.load(b.gep(data, [at]))))


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c."""
    return _typed(_LANES(_LANES, _LANES, _LANES), lambda b, *x: _call(b, "llvm.fmuladd.v16f32", _FLOATS, *x))


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """`b` where either is not a number."""
    return _typed(_LANES(_LANES, _LANES), _larger)


@intrinsic
def absolute(_: Any, x: Any) -> Any:
    return _typed(_LANES(_LANES), lambda b, value: _call(b, "llvm.fabs.v16f32", _FLOATS, value))


@intrinsic
def total(_: Any, x: Any) -> Any:
    """The sum of the lanes."""
    return _typed(types.float32(_LANES), lambda b, value: _reduced(b, value, b.fadd))


@intrinsic
def highest(_: Any, x: Any) -> Any:
    return _typed(types.float32(_LANES), lambda b, value: _reduced(b, value, lambda x, y: _larger(b, x, y)))


@intrinsic
def above(_: Any, a: Any, b: Any) -> Any:
    """An integer with bit i set where lane i of `a` is greater than that of `b`."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered(">", x, y), ir.IntType(LANES)), ir.IntType(64))

    return _typed(types.int64(_LANES, _LANES), emit)


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The number of the lowest bit that is set."""
    return _typed(types.int64(types.int64), lambda b, value: b.cttz(value, ir.IntType(1)(0)))


@intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    return _typed(types.int64(types.int64), lambda b, value: b.ctpop(value))


@intrinsic
def transpose(_: Any, source: Any, start: Any, stride: Any, out: Any, place: Any, out_stride: Any) -> Any:
    """Copy a square of 16 by 16, whose rows are a stride apart, so that its rows become columns."""

    def emit(b: Any, data: Any, first: Any, step: Any, sink: Any, at: Any, out_step: Any) -> None:
        def row(array: Any, origin: Any, distance: Any, number: int) -> Any:
            return _address(b, array, b.add(origin, b.mul(distance, distance.type(number))))

        rows, half = [b.load(row(data, first, step, number), align=4) for number in range(LANES)], LANES // 2
        zipped = [[lane // 2 + begin + LANES * (lane % 2) for lane in range(LANES)] for begin in (0, half)]
        for _ in range(4):  # four perfect shuffles exchange the bits of row and column
            rows = [_shuffled(b, rows[i], rows[i + half], order) for i in range(half) for order in zipped]
        for number, value in enumerate(rows):
            b.store(value, row(sink, at, out_step, number), align=4)

    return _typed(types.void(_floats(source), types.intp, types.intp, _floats(out), types.intp, types.intp), emit)


@intrinsic
def prefetch(_: Any, array: Any, place: Any) -> Any:
    """Have the processor fetch an element, of any type, that will soon be needed. No place is an error."""

    def emit(builder: Any, data: Any, at: Any) -> None:
        address = builder.bitcast(builder.gep(data, [at]), ir.IntType(8).as_pointer())
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, *map(ir.IntType(32), (0, 3, 1)))

    return _typed(types.void(array, types.intp), emit)


@intrinsic
def _exponent(_: Any, x: Any) -> Any:
    """e of x = m 2^e, with m from 1 to 2."""

    def emit(b: Any, value: Any) -> Any:
        biased = b.ashr(b.bitcast(value, _INTEGERS), _INTEGERS([23] * LANES))
        return b.sitofp(b.sub(biased, _INTEGERS([127] * LANES)), _FLOATS)

    return _typed(_LANES(_LANES), emit)


@intrinsic
def _mantissa(_: Any, x: Any) -> Any:
    def emit(b: Any, value: Any) -> Any:
        fraction = b.and_(b.bitcast(value, _INTEGERS), _INTEGERS([0x7FFFFF] * LANES))
        return b.bitcast(b.or_(fraction, _INTEGERS([0x3F800000] * LANES)), _FLOATS)

    return _typed(_LANES(_LANES), emit)


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _typed(_LANES(_LANES, _LANES), lambda builder, x, y: getattr(builder, instruction)(x, y))

    @overload(operation)
    def on_lanes(a: Any, b: Any) -> Any:
        def compiled(a: Any, b: Any) -> Any:
            return apply(a, b)

        return compiled if a == b == _LANES else None


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
    _define(getattr(operator, f"i{_name}"), _instruction)


@vector_kernel
def exp(x: Lanes) -> Lanes:
    """exp(x) for x <= 0, to 4e-6, and never below exp(-20): a Taylor polynomial of x / 32, squared five times."""
    y, one = maximum(splat(-20), x) * splat(1 / 32), splat(1)
    y = fma(y, fma(y, fma(y, fma(y, splat(1 / 24), splat(1 / 6)), splat(1 / 2)), one), one)
    for _ in range(5):
        y = y * y
    return y


@vector_kernel
def log(x: Lanes) -> Lanes:
    """log(x) for x > 0, to 2e-6: with x = m 2^e, it is e log 2 + 2 atanh((m - 1) / (m + 1))."""
    s = (_mantissa(x) - splat(1)) / (_mantissa(x) + splat(1))
    z = s * s
    series = fma(z, fma(z, fma(z, fma(z, splat(2 / 9), splat(2 / 7)), splat(2 / 5)), splat(2 / 3)), splat(2))
    return fma(_exponent(x), splat(0.6931471805599453), s * series)


def padded(count: int) -> int:
    """The next multiple of the number of lanes."""
    return -(-count // LANES) * LANES


def aligned_empty(shape: tuple[int, ...]) -> np.ndarray:
    """An array that begins at a cache line, so that no vector of it lies in two."""
    size = int(np.prod(shape))
    space = np.empty(size + LANES, np.float32)
    start = -space.ctypes.data // space.itemsize % LANES
    return space[start : start + size].reshape(shape)
