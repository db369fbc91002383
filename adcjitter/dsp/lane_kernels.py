"""Eight complex64 numbers as one value, for kernels that Numba cannot vectorise by itself.

The value is a vector of 16 floats, which LLVM maps to whatever registers the processor has. Real
and imaginary parts alternate, and ``+``, ``-`` and ``*`` act on each float alone.

Numba's cache does not notice a change here. After one, touch the modules that import this one.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic, models, overload, register_model

IS_COMPILED = not config.DISABLE_JIT  # type: ignore[attr-defined]
"""Lanes do not exist in plain Python."""
LANES = 8
_FLOATS = range(2 * LANES)
_intrinsic: Callable[..., Callable[..., Any]] = intrinsic  # Callers leave out the first argument.
_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), len(_FLOATS))


class _Lanes(types.Type):
    pass


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes = _Lanes("Lanes")


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


def _picked(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    """Return the floats at these places, counted through both vectors."""
    indices = ir.Constant(ir.VectorType(_INDEX, len(order)), order)
    return builder.shuffle_vector(first, second, indices)


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Return ``array[index : index + LANES]`` of a contiguous array. Bounds are not checked."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _lanes(array, types.intp), emit


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, _lanes), emit


@_intrinsic
def repeated(_: Any, real: Any, imag: Any) -> Any:
    """Return these two parts in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = ir.Constant(_VECTOR, None)
        for place, value in enumerate(values):
            vector = builder.insert_element(vector, value, _INDEX(place))
        return _picked(builder, vector, vector, [n % 2 for n in _FLOATS])

    return _lanes(types.float32, types.float32), emit


def _unary(order: list[int]) -> Callable[..., Any]:
    @_intrinsic
    def shuffled(_: Any, value: Any) -> Any:
        return _lanes(_lanes), lambda _, builder, __, each: _picked(
            builder, each[0], each[0], order
        )

    return shuffled


def _binary(combine: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    @_intrinsic
    def combined(_: Any, first: Any, second: Any) -> Any:
        return _lanes(_lanes, _lanes), lambda _, builder, __, both: combine(builder, *both)

    return combined


def _zipping(lane: int) -> Callable[..., Any]:
    order = [2 * (lane + n // 4 + n // 2 % 2 * LANES) + n % 2 for n in _FLOATS]
    return _binary(lambda builder, first, second: _picked(builder, first, second, order))


def _define(operation: Callable[..., Any], name: str) -> None:
    # No fused multiply-adds: which products get fused differs between fresh and cached code.
    applied = _binary(lambda builder, a, b: getattr(builder, name)(a, b))

    @overload(operation, strict=False)
    def choose(first: Any, second: Any) -> Any:
        return (lambda first, second: applied(first, second)) if first == second == _lanes else None


swapped = _unary([n ^ 1 for n in _FLOATS])
"""Exchange each lane's real and imaginary part."""
mirrored = _unary([n ^ (2 * LANES - 2) for n in _FLOATS])
"""Reverse the order of the lanes."""
real_twice, imag_twice = _unary([n & ~1 for n in _FLOATS]), _unary([n | 1 for n in _FLOATS])
zip_low, zip_high = _zipping(0), _zipping(LANES // 2)
"""Alternate the lower, or the upper, four lanes of two values."""
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
