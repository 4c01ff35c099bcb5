"""A numba type that holds eight floats, so that compiled code can process eight points at once.

Each of the eight positions is a lane, and eight consecutive numbers of an array are a block.
Arithmetic on `Lanes` works lane by lane. A plain number may be used as either operand, and a
comparison gives a mask of eight booleans.

LLVM's own vectoriser handles only innermost loops. Making the loop over points innermost would
send every partial sum through memory. With this type the loop over beacons stays innermost, and
its sums stay in registers. LLVM splits the eight lanes to fit the CPU's vector width.

The functions marked `@intrinsic` can be called only from compiled code. Numba supplies their first
argument, so callers leave it out.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

LANES = 8
Lanes = Any  # The annotation for eight floats. The type itself exists only in compiled code.

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)
_FUSE = ("contract",)  # This flag lets LLVM fuse a multiplication and an addition.


class _VectorType(types.Type):
    """The numba type of eight floats, or of a mask of eight booleans."""


_lanes, _mask = _VectorType("Lanes"), _VectorType("Mask")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    """The data model that tells numba to hold a `_VectorType` as an LLVM vector."""

    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _lanes else _BITS)


def _broadcast_arguments(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Return a call's LLVM arguments, with each scalar repeated as a vector of eight floats."""
    widened = []
    for value, kind in zip(values, signature.args, strict=True):
        if isinstance(kind, types.Number):
            number = context.cast(builder, value, kind, types.float64)
            value = ir.Constant(_DOUBLES, None)
            for lane in range(LANES):
                value = builder.insert_element(value, number, ir.IntType(32)(lane))
        widened.append(value)
    return widened


def _define_operator(function: Any, result_type: Any, emit: Callable[..., Any]) -> None:
    """Register the binary operator `function` for vectors, and for a vector and a number.

    `emit(builder, a, b)` generates the LLVM instruction, whose numba type is `result_type`.
    """

    class Typing(AbstractTemplate):
        def generic(self, args: Any, _: Any) -> Any:
            return result_type(*args) if any(isinstance(a, _VectorType) for a in args) else None

    infer_global(function)(Typing)
    vector, number = _VectorType, types.Number
    for kinds in ((vector, vector), (vector, number), (number, vector)):
        lower_builtin(function, *kinds)(
            lambda context, builder, *call: emit(
                builder, *_broadcast_arguments(context, builder, *call)
            )
        )


_define_operator(operator.add, _lanes, lambda builder, a, b: builder.fadd(a, b, flags=_FUSE))
_define_operator(operator.sub, _lanes, lambda builder, a, b: builder.fsub(a, b, flags=_FUSE))
_define_operator(operator.mul, _lanes, lambda builder, a, b: builder.fmul(a, b, flags=_FUSE))
_define_operator(operator.truediv, _lanes, lambda builder, a, b: builder.fdiv(a, b))
_define_operator(operator.lt, _mask, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define_operator(operator.gt, _mask, lambda builder, a, b: builder.fcmp_ordered(">", a, b))
_define_operator(operator.le, _mask, lambda builder, a, b: builder.fcmp_ordered("<=", a, b))
_define_operator(operator.eq, _mask, lambda builder, a, b: builder.fcmp_ordered("==", a, b))
_define_operator(operator.ne, _mask, lambda builder, a, b: builder.fcmp_unordered("!=", a, b))
_define_operator(operator.and_, _mask, lambda builder, a, b: builder.and_(a, b))


def _call(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Callable[..., Any]]:
    """Build the (signature, code generator) pair that defines a numba intrinsic on SIMD vectors.

    The generator repeats each scalar argument to form a vector of eight floats. It then calls
    `emit(builder, *arguments)`, which generates the LLVM instructions.
    """
    return signature, lambda context, builder, *call: emit(
        builder, *_broadcast_arguments(context, builder, *call)
    )


def _llvm(
    builder: Any, name: str, result_type: Any, *values: Any, flags: tuple[str, ...] = ()
) -> Any:
    """Generate a call to the built-in function `llvm.<name>`, with the fast-math `flags`."""
    kind = ir.FunctionType(result_type, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, values, fastmath=flags)


@intrinsic
def broadcast(_: Any, number: Any) -> Any:
    """Return a SIMD vector that holds eight copies of `number`."""
    return _call(_lanes(number), lambda builder, value: value)


@intrinsic
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Choose elementwise between eight-number vectors: `yes` where `mask` is true, else `no`."""
    return _call(_lanes(mask, yes, no), lambda builder, *values: builder.select(*values))


@intrinsic
def root(_: Any, square: Any) -> Any:
    """Return the elementwise square root of `square`, a vector of eight floats."""
    return _call(_lanes(square), lambda b, value: _llvm(b, f"sqrt.v{LANES}f64", _DOUBLES, value))


@intrinsic
def inverse_root(_: Any, square: Any) -> Any:
    """Return 1 / √square, elementwise, for a vector of eight floats.

    A CPU with AVX-512 has an instruction that estimates this value, and refining that estimate is
    the fastest method. Other CPUs use a square root and a division.
    """

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        square, one = values[0], _DOUBLES([1.0] * LANES)
        if "+avx512f" not in context.codegen().magic_tuple()[2].split(","):
            return builder.fdiv(one, _llvm(builder, f"sqrt.v{LANES}f64", _DOUBLES, square))
        every_lane = ir.IntType(LANES)(-1)
        guess = _llvm(builder, "x86.avx512.rsqrt14.pd.512", _DOUBLES, square, square, every_lane)
        times, plus = (partial(step, flags=_FUSE) for step in (builder.fmul, builder.fadd))
        residual = builder.fsub(one, times(times(square, guess), guess), flags=_FUSE)
        # The exact value is guess / √(1 − residual). Three terms of its Taylor series improve the
        # estimate from 14 correct bits to 52.
        series = _DOUBLES([5 / 16] * LANES)
        for term in (3 / 8, 1 / 2):
            series = plus(times(series, residual), _DOUBLES([term] * LANES))
        return plus(guess, times(times(guess, residual), series))

    return _lanes(square), emit


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """Return the sum of the eight floats in the vector `lanes`."""

    def emit(builder: Any, value: Any) -> Any:
        name, zero = f"vector.reduce.fadd.v{LANES}f64", ir.DoubleType()(0)
        return _llvm(builder, name, ir.DoubleType(), zero, value, flags=("reassoc",))

    return _call(types.float64(lanes), emit)


@intrinsic
def largest(_: Any, lanes: Any) -> Any:
    """Return the largest of the eight floats in the vector `lanes`."""
    name = f"vector.reduce.fmax.v{LANES}f64"
    return _call(types.float64(lanes), lambda b, value: _llvm(b, name, ir.DoubleType(), value))


@intrinsic
def any_lane(_: Any, mask: Any) -> Any:
    """Return whether any of the eight booleans in the vector `mask` is true."""
    name = f"vector.reduce.or.v{LANES}i1"
    return _call(types.boolean(mask), lambda b, value: _llvm(b, name, ir.IntType(1), value))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Generate a pointer to `array[row, 8 * block]`, and return it with its LLVM vector type.

    `values` starts with the array, the row and the block. The array must be C-ordered, and hold
    float64 or float32.
    """
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    row, block = (context.cast(builder, values[k], signature.args[k], types.intp) for k in (1, 2))
    width = builder.extract_value(array.shape, 1)
    index = builder.add(builder.mul(row, width), builder.mul(block, block.type(LANES)))
    vector = _DOUBLES if kind.dtype == types.float64 else _FLOATS
    return builder.bitcast(builder.gep(array.data, [index]), vector.as_pointer()), vector


@intrinsic
def read(_: Any, array: Any, row: Any, block: Any) -> Any:
    """Load `array[row, 8 * block : 8 * block + 8]` as a SIMD vector, without a bounds check."""

    def emit(context: Any, builder: Any, *call: Any) -> Any:
        address, vector = _address(context, builder, *call)
        value = builder.load(address, typ=vector, align=4)
        return value if vector is _DOUBLES else builder.fpext(value, _DOUBLES)

    return (_lanes(array, row, block), emit) if array.layout == "C" else None


@intrinsic
def write(_: Any, array: Any, row: Any, block: Any, lanes: Any) -> Any:
    """Store the eight floats of the vector `lanes` in `array[row, 8 * block : 8 * block + 8]`.

    The array must hold float64. There is no bounds check.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _address(context, builder, signature, values)[0], align=8)

    fits = array.layout == "C" and array.dtype == types.float64 and lanes == _lanes
    return (types.none(array, row, block, lanes), emit) if fits else None
