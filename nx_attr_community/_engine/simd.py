"""A float32 vector type for Numba kernels: one value holds a row of ``width`` blocks.

Numba does not vectorise loops as short as ``k``, so the kernels say what they mean with LLVM's
own vector type, which LLVM maps to whatever the processor has. A kernel learns its width from the
*type* of an argument made by `lanes_for`, and so is compiled once per power of two.

Arrays are C-contiguous float32 whose last axis is ``width`` long, and ``row`` counts such rows
across all leading axes. Nothing here checks bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

# Numba's own annotation keeps the typing context as an argument, which callers do not pass.
intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic

_FLOAT, _INT = ir.FloatType(), ir.IntType(32)
_MIN_WIDTH = 4  # the narrowest vector register
_MAX_UNROLLED = 16  # wider matrix products stay loops, which keeps compilation short


def width_for(k: int) -> int:
    return max(_MIN_WIDTH, 1 << (k - 1).bit_length())


def lanes_for(width: int) -> tuple[int, ...]:
    return (0,) * width


class _Vector(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"nx_attr_community.float32x{width}")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(_FLOAT, vector.width))


def _constant(like: Any, value: float) -> Any:
    return ir.Constant(like.type, [value] * like.type.count)


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(
        vector, vector, ir.Constant(ir.VectorType(_INT, len(lanes)), lanes)
    )


def _broadcast(builder: Any, scalar: Any, width: int) -> Any:
    single = builder.insert_element(ir.Constant(ir.VectorType(_FLOAT, 1), None), scalar, _INT(0))
    return _shuffle(builder, single, [0] * width)


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, row: Any, width: int) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    if row.type.width < cgutils.intp_t.width:
        row = builder.sext(row, cgutils.intp_t)
    return builder.gep(builder.bitcast(data, ir.VectorType(_FLOAT, width).as_pointer()), [row])


def _multiply_add(builder: Any, a: Any, b: Any, c: Any) -> Any:
    return builder.fadd(builder.fmul(a, b, flags=["contract"]), c, flags=["contract"])


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    value = _constant(x, coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        value = _multiply_add(builder, value, x, _constant(x, coefficient))
    return value


def _frexp(builder: Any, x: Any) -> tuple[Any, Any]:
    """Split positive ``x`` into a mantissa in [sqrt(1/2), sqrt(2)) and a power of two."""
    bits = builder.bitcast(x, ir.VectorType(_INT, x.type.count))
    power = builder.ashr(builder.sub(bits, _constant(bits, 0x3F3504F3)), _constant(bits, 23))
    mantissa = builder.sub(bits, builder.shl(power, _constant(bits, 23)))
    return builder.bitcast(mantissa, x.type), builder.sitofp(power, x.type)


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    """Give vectors an arithmetic operator, with a vector or a float on the right."""

    @type_callable(symbol)
    def typing(context: Any) -> Any:
        def result(a: Any, b: Any) -> Any:
            fits = isinstance(a, _Vector) and (a == b or isinstance(b, types.Float))
            return a if fits else None

        return result

    @lower_builtin(symbol, _Vector, _Vector)
    @lower_builtin(symbol, _Vector, types.Float)
    def lowering(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = args
        if isinstance(signature.args[1], types.Float):
            b = context.cast(builder, b, signature.args[1], types.float32)
            b = _broadcast(builder, b, a.type.count)
        return getattr(builder, instruction)(a, b, flags=["contract"])


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@intrinsic
def full(typing: Any, lanes: Any, value: Any) -> Any:
    """A vector with ``value`` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _broadcast(builder, args[1], lanes.count)

    return _Vector(lanes.count)(lanes, types.float32), generate


@intrinsic
def load(typing: Any, lanes: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = _pointer(context, builder, array, args[1], args[2], lanes.count)
        return builder.load(pointer, align=4)

    return _Vector(lanes.count)(lanes, array, row), generate


@intrinsic
def store(typing: Any, array: Any, row: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = _pointer(context, builder, array, args[0], args[1], vector.width)
        builder.store(args[2], pointer, align=4)

    return types.void(array, row, vector), generate


@intrinsic
def prefetch(typing: Any, lanes: Any, array: Any, row: Any) -> Any:
    """Start fetching a row that will soon be read and written."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        pointer = _pointer(context, builder, array, args[1], args[2], lanes.count)
        hint = builder.module.declare_intrinsic(
            "llvm.prefetch",
            [cgutils.voidptr_t],
            ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT]),
        )
        builder.call(hint, [builder.bitcast(pointer, cgutils.voidptr_t), _INT(1), _INT(3), _INT(1)])

    return types.void(lanes, array, row), generate


def _each_lane(builder: Any, vector: Any, k: Any, visit: Callable[[Any, Any], None]) -> None:
    """Emit ``visit(lane, vector[lane] in every lane)`` for at least the first ``k`` lanes."""
    width = vector.type.count
    if width <= _MAX_UNROLLED:
        for lane in range(width):
            visit(cgutils.intp_t(lane), _shuffle(builder, vector, [lane] * width))
        return
    spill = cgutils.alloca_once(builder, vector.type)
    builder.store(vector, spill)
    scalars = builder.bitcast(spill, _FLOAT.as_pointer())
    with cgutils.for_range(builder, k) as loop:
        scalar = builder.load(builder.gep(scalars, [loop.index]))
        visit(loop.index, _broadcast(builder, scalar, width))


@intrinsic
def times_matrix(typing: Any, vector: Any, matrices: Any, which: Any, k: Any) -> Any:
    """``vector @ matrices[which]``, for a vector that is zero past lane ``k``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = builder.mul(args[2], cgutils.intp_t(vector.width))
        rows = _pointer(context, builder, matrices, args[1], first, vector.width)
        product = cgutils.alloca_once_value(builder, _constant(args[0], -0.0))

        def visit(lane: Any, factor: Any) -> None:
            row = builder.load(builder.gep(rows, [lane]), align=4)
            builder.store(_multiply_add(builder, factor, row, builder.load(product)), product)

        _each_lane(builder, args[0], args[3], visit)
        return builder.load(product)

    return vector(vector, matrices, types.intp, types.intp), generate


@intrinsic
def add_outer(typing: Any, matrices: Any, which: Any, left: Any, right: Any, k: Any) -> Any:
    """``matrices[which] += outer(left, right)``, for ``left`` zero past lane ``k``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first = builder.mul(args[1], cgutils.intp_t(left.width))
        rows = _pointer(context, builder, matrices, args[0], first, left.width)

        def visit(lane: Any, factor: Any) -> None:
            row = builder.gep(rows, [lane])
            value = _multiply_add(builder, factor, args[3], builder.load(row, align=4))
            builder.store(value, row, align=4)

        _each_lane(builder, args[2], args[4], visit)

    return types.void(matrices, types.intp, left, right, types.intp), generate


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def reduce(typing: Any, vector: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            value = args[0]
            while (half := value.type.count // 2) > 0:
                low = _shuffle(builder, value, list(range(half)))
                high = _shuffle(builder, value, list(range(half, 2 * half)))
                value = combine(builder, low, high)
            return builder.extract_element(value, _INT(0))

        return types.float32(vector), generate

    return intrinsic(reduce)


total = _reduction(lambda builder, a, b: builder.fadd(a, b))
largest = _reduction(_larger)


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _larger(builder, *args)

    return a(a, b), generate


@intrinsic
def frexp(typing: Any, vector: Any) -> Any:
    """Mantissas near 1 and powers of two, for positive normal floats."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_tuple(builder, signature.return_type, _frexp(builder, args[0]))

    return types.UniTuple(vector, 2)(vector), generate


@intrinsic
def log(typing: Any, vector: Any) -> Any:
    """The logarithm of positive normal floats, from the series of 2 atanh((m - 1) / (m + 1))."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mantissa, power = _frexp(builder, args[0])
        one = _constant(mantissa, 1.0)
        z = builder.fdiv(builder.fsub(mantissa, one), builder.fadd(mantissa, one))
        series = _polynomial(builder, builder.fmul(z, z), [2 / n for n in (1, 3, 5, 7, 9)])
        return _multiply_add(builder, power, _constant(z, math.log(2)), builder.fmul(z, series))

    return vector(vector), generate


@intrinsic
def exp(typing: Any, vector: Any) -> Any:
    """The exponential on [-80, 0]: a power of two times a Taylor series of the remainder."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        x = args[0]
        nearest = _multiply_add(builder, x, _constant(x, 1 / math.log(2)), _constant(x, -0.5))
        power = builder.fptosi(nearest, ir.VectorType(_INT, vector.width))
        rest = _multiply_add(builder, builder.sitofp(power, x.type), _constant(x, -math.log(2)), x)
        series = _polynomial(builder, rest, [1 / math.factorial(n) for n in range(8)])
        bits = builder.bitcast(series, power.type)
        return builder.bitcast(builder.add(bits, builder.shl(power, _constant(power, 23))), x.type)

    return vector(vector), generate


def _bits(builder: Any, vector: Any) -> Any:
    return builder.bitcast(vector, ir.VectorType(_INT, vector.type.count))


@intrinsic
def gather(typing: Any, array: Any, names: Any) -> Any:
    """``array[names + 1]``, where ``names`` was loaded from int32 and holds -1 or more."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        indices, found = _bits(builder, args[1]), args[1]
        for lane in map(_INT, range(names.width)):
            index = builder.add(builder.extract_element(indices, lane), _INT(1))
            found = builder.insert_element(found, builder.load(builder.gep(data, [index])), lane)
        return found

    return names(array, names), generate


@intrinsic
def look_up(typing: Any, wanted: Any, names: Any, values: Any) -> Any:
    """For each of ``wanted``, the value beside the same bits in ``names``, or 0."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = _constant(args[0], 0.0)
        for lane in range(names.width):
            name, value = (_shuffle(builder, arg, [lane] * names.width) for arg in args[1:])
            same = builder.icmp_signed("==", _bits(builder, args[0]), _bits(builder, name))
            found = builder.select(same, value, found)
        return found

    return values(wanted, names, values), generate


@intrinsic
def where_above(typing: Any, test: Any, limit: Any, above: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args[:2]), *args[2:])

    return above(test, limit, above, otherwise), generate
