"""Eight float64 values as one SIMD vector, which LLVM lowers to what the processor has."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

from patchkrig.arrays import Floats
from patchkrig.numerics.compiler import inlined

LANES = 8
_IR = ir.VectorType(ir.DoubleType(), LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="patchkrig_vector")


register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _IR))
_VECTOR = _VectorType()


def _place(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """A pointer to the vector at flat position args[1] of the contiguous array args[0]."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), _IR.as_pointer())


def _spread(_: Any, value: Any) -> Any:
    """The value in every lane."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        first = builder.insert_element(ir.Constant(_IR, ir.Undefined), args[0], cgutils.int32_t(0))
        lane_zero = ir.Constant(ir.VectorType(cgutils.int32_t, LANES), [0] * LANES)
        return builder.shuffle_vector(first, first, lane_zero)

    return _VECTOR(types.float64), generate


def _load(_: Any, array: Any, position: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_place(context, builder, signature, args), align=8)

    return _VECTOR(array, types.intp), generate


def _store(_: Any, array: Any, position: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _place(context, builder, signature, args), align=8)

    return types.void(array, types.intp, _VECTOR), generate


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

    return _VECTOR(_VECTOR, _VECTOR, _VECTOR), generate


def _add(_: Any, a: Any, b: Any) -> Any:
    return _VECTOR(_VECTOR, _VECTOR), lambda _c, builder, _s, args: builder.fadd(*args)


def _sum_lanes(_: Any, vector: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        lanes = [builder.extract_element(args[0], cgutils.int32_t(i)) for i in range(LANES)]
        while half := len(lanes) // 2:
            lanes = [builder.fadd(lanes[i], lanes[half + i]) for i in range(half)]
        return lanes[0]

    return types.float64(_VECTOR), generate


def _any_below(_: Any, a: Any, b: Any) -> Any:
    """Whether a ≤ b in any lane."""

    def generate(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<=", *args), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_VECTOR, _VECTOR), generate


spread: Callable[[float], Any] = intrinsic(_spread)
load: Callable[[Any, int], Any] = intrinsic(_load)
store: Callable[[Any, int, Any], None] = intrinsic(_store)
prefetch: Callable[[Any, int], None] = intrinsic(_prefetch)
add: Callable[[Any, Any], Any] = intrinsic(_add)
multiply_add: Callable[[Any, Any, Any], Any] = intrinsic(_multiply_add)
sum_lanes: Callable[[Any], float] = intrinsic(_sum_lanes)
any_below: Callable[[Any, Any], bool] = intrinsic(_any_below)


@inlined
def padded(n: int) -> int:
    """The length of n values in whole vectors."""
    return (n + LANES - 1) // LANES * LANES


@inlined
def dot(a: Floats, i: int, b: Floats, k: int) -> float:
    """Row i of a with row k of b, which are padded."""
    total, width = spread(0.0), a.shape[1]
    for j in range(0, width, LANES):
        total = multiply_add(total, load(a, i * width + j), load(b, k * width + j))
    return sum_lanes(total)
