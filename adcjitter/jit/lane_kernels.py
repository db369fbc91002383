"""Write vector instructions for kernels that Numba cannot vectorise by itself.

A function under `emitted` runs once, while its caller is compiled. Its Python loops unroll, and
each operation on `Lanes` adds one instruction. LLVM maps those to whatever registers there are.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic

IS_COMPILED = not config.DISABLE_JIT  # type: ignore[attr-defined]
"""Emitted functions do not exist in plain Python."""
_TILE = 8
"""Rows of a product at a time."""
_INDEX, _WHOLE = ir.IntType(32), ir.IntType(64)


def _operation(name: str) -> Callable[..., Any]:
    def applied(self: Any, other: Any) -> Any:
        return type(self)(self.code, getattr(self.code, name)(self.value, self.like(other).value))

    return applied


@dataclass(frozen=True)
class Whole:
    """An integer that is known only when the code runs."""

    code: ir.IRBuilder
    value: ir.Value
    __add__ = __radd__ = _operation("add")
    __mul__ = __rmul__ = _operation("mul")
    __sub__, __floordiv__ = _operation("sub"), _operation("sdiv")

    def like(self, other: "Whole | int") -> "Whole":
        return other if isinstance(other, Whole) else Whole(self.code, _WHOLE(other))

    @contextmanager
    def times(self) -> Iterator["Whole"]:
        """Loop from 0 up to this number."""
        with cgutils.for_range(self.code, self.value) as loop:
            yield Whole(self.code, loop.index)

    def at_most(self, other: "Whole") -> "Whole":
        is_less = self.code.icmp_signed("<", self.value, other.value)
        return Whole(self.code, self.code.select(is_less, self.value, other.value))

    def equal_to(self, number: int) -> Any:
        """Return a context whose code runs only then."""
        return self.code.if_then(self.code.icmp_signed("==", self.value, _WHOLE(number)))


@dataclass(frozen=True)
class Lanes:
    """A vector of floats. Arithmetic acts on each alone, and is never reordered."""

    code: ir.IRBuilder
    value: ir.Value
    __add__, __sub__, __mul__ = _operation("fadd"), _operation("fsub"), _operation("fmul")

    def like(self, other: "Lanes | float") -> "Lanes":
        if isinstance(other, Lanes):
            return other
        return Lanes(self.code, ir.Constant(self.value.type, [float(other)] * len(self)))

    def __len__(self) -> int:
        return int(self.value.type.count)

    def plus(self, first: "Lanes", second: "Lanes | float") -> "Lanes":
        """Add a product, in one instruction where the processor has it."""
        kind = self.value.type
        name = f"llvm.fmuladd.v{len(self)}{kind.element.intrinsic_name}"
        signature = ir.FunctionType(kind, [kind] * 3)
        fused = cgutils.get_or_insert_function(self.code.module, signature, name)
        arguments = first.value, self.like(second).value, self.value
        return Lanes(self.code, self.code.call(fused, arguments))

    def picked(self, order: Sequence[int], other: "Lanes | None" = None) -> "Lanes":
        """Return the floats at these places, counted on through ``other``."""
        places = ir.Constant(ir.VectorType(_INDEX, len(order)), list(order))
        return Lanes(self.code, self.code.shuffle_vector(self.value, (other or self).value, places))


@dataclass(frozen=True)
class Memory:
    """A contiguous array, indexed by its own elements. Bounds are not checked."""

    code: ir.IRBuilder
    data: ir.Value
    float_type: ir.Type
    shape: list[Whole]

    def _address(self, index: Whole | int) -> ir.Value:
        return self.code.gep(
            self.data, [index.value if isinstance(index, Whole) else _WHOLE(index)]
        )

    def whole(self, index: Whole | int) -> Whole:
        return Whole(self.code, self.code.load(self._address(index)))

    def load(self, index: Whole | int, floats: int) -> Lanes:
        pointer = ir.VectorType(self.float_type, floats).as_pointer()
        address = self.code.bitcast(self._address(index), pointer)
        return Lanes(self.code, self.code.load(address, align=4))

    def prefetch(self, index: Whole) -> None:
        """Ask for a cache line ahead of its use. It may lie outside the array."""
        address = self.code.bitcast(self._address(index), cgutils.voidptr_t)
        signature = ir.FunctionType(ir.VoidType(), [address.type, *[_INDEX] * 3])
        fetch = cgutils.get_or_insert_function(self.code.module, signature, "llvm.prefetch.p0")
        self.code.call(fetch, [address, _INDEX(0), _INDEX(3), _INDEX(1)])

    def store(self, index: Whole | int, lanes: Lanes) -> None:
        address = self.code.bitcast(self._address(index), lanes.value.type.as_pointer())
        self.code.store(lanes.value, address, align=4)


def transposed(rows: list[Lanes]) -> list[Lanes]:
    """Transpose a square table whose side is a power of two. An entry may be several floats."""
    floats, half = len(rows[0]), len(rows) // 2
    entry = floats // len(rows)
    low = [n // (2 * entry) * entry + n % entry + n // entry % 2 * floats for n in range(floats)]
    high = [n + floats // 2 for n in low]
    for _ in range(half.bit_length()):
        pairs = zip(rows[:half], rows[half:], strict=True)
        rows = [first.picked(order, second) for first, second in pairs for order in (low, high)]
    return rows


def emitted(write: Callable[..., None]) -> Callable[..., None]:
    """Let kernels call ``write``. It gets arrays as `Memory` and integers as `Whole`."""

    def wrapped(context: Any, code: ir.IRBuilder, kind: Any, value: ir.Value) -> Memory | Whole:
        if not isinstance(kind, types.Array):
            return Whole(code, context.cast(code, value, kind, types.int64))
        assert kind.layout == "C"
        part = context.get_value_type(getattr(kind.dtype, "underlying_float", kind.dtype))
        array = context.make_array(kind)(context, code, value)
        shape = [Whole(code, each) for each in cgutils.unpack_tuple(code, array.shape)]
        return Memory(code, array.data, part, shape)

    def typed(_: Any, *kinds: Any) -> Any:
        def emit(context: Any, code: ir.IRBuilder, _: Any, packed: Any) -> Any:
            values = zip(kinds, cgutils.unpack_tuple(code, packed[0]), strict=True)
            write(*(wrapped(context, code, *each) for each in values))
            return context.get_dummy_value()

        return types.void(types.StarArgTuple.from_types(kinds)), emit

    return intrinsic(typed)  # type: ignore[no-any-return]


def multiply(
    matrix: Memory,
    terms: Whole,
    line: Callable[[Whole], Lanes],
    put: Callable[[Whole, Lanes], None],
    floats: int,
) -> None:
    """Multiply vectors by a matrix: ``put(i, Σ matrix[i, j] · line(j))``, maybe twice for one i."""
    code, (height, width) = matrix.code, matrix.shape
    zero = ir.Constant(ir.VectorType(matrix.float_type, floats), None)
    with ((height + _TILE - 1) // _TILE).times() as tile:
        rows = [(tile * _TILE + n).at_most(height - 1) for n in range(_TILE)]
        totals = [cgutils.alloca_once_value(code, zero) for _ in rows]
        with terms.times() as term:
            value = line(term)
            for row, total in zip(rows, totals, strict=True):
                factor = matrix.load(row * width + term, 1).picked([0] * floats)
                code.store(Lanes(code, code.load(total)).plus(value, factor).value, total)
        for row, total in zip(rows, totals, strict=True):
            put(row, Lanes(code, code.load(total)))
