"""SIMD vectors of 64 bytes, which LLVM lowers to what the processor has.

A vector holds 8 float64 values or 16 float32 values. Each function takes its type from its
arguments, so one loop serves both precisions. Positions are flat indices into contiguous arrays.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

from patchkrig.arrays import Floats
from patchkrig.numerics.compiler import inlined

LANES = 8  # of float64
SINGLE_LANES = 2 * LANES


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"patchkrig_vector_{dtype}")


def _ir_type(dtype: Any) -> Any:
    if dtype == types.float32:
        return ir.VectorType(ir.FloatType(), SINGLE_LANES)
    return ir.VectorType(ir.DoubleType(), LANES)


@register_model(_Vector)  # type: ignore[untyped-decorator]
def _model(manager: Any, vector: _Vector) -> Any:
    return models.PrimitiveModel(manager, vector, _ir_type(vector.dtype))


def _place(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """A pointer to the vector at position args[1] of the array args[0]."""
    array = signature.args[0]
    data = context.make_array(array)(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _ir_type(array.dtype).as_pointer())


def _lanes(_: Any, array: Any) -> Any:
    """How many of an array's values fill a vector, as a constant."""

    def generate(context: Any, _builder: Any, _signature: Any, _args: Any) -> Any:
        return context.get_constant(types.intp, _ir_type(array.dtype).count)

    return types.intp(array), generate


def _zero(_: Any, array: Any) -> Any:
    """A vector of zeros, of an array's type."""

    def generate(_context: Any, _builder: Any, _signature: Any, _args: Any) -> Any:
        return ir.Constant(_ir_type(array.dtype), None)

    return _Vector(array.dtype)(array), generate


def _spread(_: Any, value: Any) -> Any:
    """The value in every lane."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kind = _ir_type(value)
        first = builder.insert_element(ir.Constant(kind, ir.Undefined), args[0], cgutils.int32_t(0))
        lane_zero = ir.Constant(ir.VectorType(cgutils.int32_t, kind.count), [0] * kind.count)
        return builder.shuffle_vector(first, first, lane_zero)

    return _Vector(value)(value), generate


def _load(_: Any, array: Any, position: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_place(context, builder, signature, args), align=4)

    return _Vector(array.dtype)(array, types.intp), generate


def _store(_: Any, array: Any, position: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _place(context, builder, signature, args), align=4)

    return types.void(array, types.intp, _Vector(array.dtype)), generate


def _prefetch(_: Any, array: Any, position: Any) -> Any:
    """Start reading a place into the cache. One past the array's end does no harm."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = builder.bitcast(_place(context, builder, signature, args), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [place, *map(cgutils.int32_t, (0, 2, 1))])  # read, L2, data

    return types.void(array, types.intp), generate


def _multiply_add(_: Any, total: Any, a: Any, b: Any) -> Any:
    """total + a·b"""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        product = builder.fmul(args[1], args[2], flags=["contract"])
        return builder.fadd(args[0], product, flags=["contract"])

    return total(total, total, total), generate


def _add(_: Any, a: Any, b: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.fadd(*args)

    return a(a, a), generate


def _divide(_: Any, a: Any, b: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.fdiv(*args)

    return a(a, a), generate


def _sum_lanes(_: Any, vector: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        total, count = args[0], _ir_type(vector.dtype).count
        while count := count // 2:  # add the upper half to the lower
            kind = ir.VectorType(cgutils.int32_t, count)
            lower, upper = (ir.Constant(kind, [*range(at, at + count)]) for at in (0, count))
            total = builder.fadd(*(builder.shuffle_vector(total, total, h) for h in (lower, upper)))
        return builder.extract_element(total, cgutils.int32_t(0))

    return vector.dtype(vector), generate


def _any_below(_: Any, a: Any, b: Any) -> Any:
    """Whether a ≤ b in any lane."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        mask = ir.IntType(_ir_type(a.dtype).count)
        bits = builder.bitcast(builder.fcmp_ordered("<=", *args), mask)
        return builder.icmp_unsigned("!=", bits, mask(0))

    return types.boolean(a, a), generate


lanes: Callable[[Any], int] = intrinsic(_lanes)
zero: Callable[[Any], Any] = intrinsic(_zero)
spread: Callable[[float], Any] = intrinsic(_spread)
load: Callable[[Any, int], Any] = intrinsic(_load)
store: Callable[[Any, int, Any], None] = intrinsic(_store)
prefetch: Callable[[Any, int], None] = intrinsic(_prefetch)
add: Callable[[Any, Any], Any] = intrinsic(_add)
divide: Callable[[Any, Any], Any] = intrinsic(_divide)
multiply_add: Callable[[Any, Any, Any], Any] = intrinsic(_multiply_add)
sum_lanes: Callable[[Any], float] = intrinsic(_sum_lanes)
any_below: Callable[[Any, Any], bool] = intrinsic(_any_below)


@inlined
def padded(n: int, width: int = LANES) -> int:
    """The length of n values in whole vectors of `width` lanes."""
    return (n + width - 1) // width * width


@inlined
def dot(a: Floats, i: int, b: Floats, k: int) -> float:
    """Row i of a with row k of b, which are padded to the same length."""
    total, width = zero(a), a.shape[1]
    for j in range(0, width, lanes(a)):
        total = multiply_add(total, load(a, i * width + j), load(b, k * width + j))
    return sum_lanes(total)
