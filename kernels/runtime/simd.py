"""A SIMD vector type for Numba, so that one formula serves scalars, float32 and float64.

A plain number that meets a vector takes the vector's precision. LLVM maps the vectors to whatever
the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.typing import signature
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, lower_cast, models, register_model

TILE = 16
"""Points are stored in tiles of this many: arrays have the shape (tiles, components, TILE)."""

_FEATURES = numba.config.CPU_FEATURES or binding.get_host_cpu_features().flatten()  # type: ignore[attr-defined]
_AVX512, _AVX2 = "+avx512f" in _FEATURES, "+avx2" in _FEATURES
# Without AVX-512 a vector is two registers. The pair formula is one long chain, and working on
# two at once fills the time that one would spend waiting.
_VECTOR_BITS = 512 if _AVX2 else 256
_FLAGS = ("contract", "nsz")
_INT = ir.IntType(32)

# Numba's stubs count the typing context among an intrinsic's arguments, which callers leave out.
intrinsic: Any = numba.extending.intrinsic


class Vector(types.Type):
    """As many floats as are worked on at once."""

    def __init__(self, element: types.Float) -> None:
        self.element = element
        self.width = _VECTOR_BITS // element.bitwidth
        super().__init__(f"Vector({element})")

    def unify(self, _typing: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        element = manager.lookup(vector.element).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.width))


def _common_type(*operands: Any) -> Any:
    return next((kind for kind in operands if isinstance(kind, Vector)), types.float64)


def _convert(context: Any, builder: Any, value: Any, source: Any, target: Any) -> Any:
    if isinstance(source, Vector):
        return value
    if not isinstance(target, Vector):
        return context.cast(builder, value, source, target)
    scalar = context.cast(builder, value, source, target.element)
    empty = ir.Constant(context.get_value_type(target), ir.Undefined)
    everywhere = ir.Constant(ir.VectorType(_INT, target.width), None)
    return builder.shuffle_vector(builder.insert_element(empty, scalar, _INT(0)), empty, everywhere)


@lower_cast(types.Number, Vector)
def _spread_number(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _convert(context, builder, value, source, target)


def _operands(context: Any, builder: Any, call: Any, values: Any) -> list[Any]:
    return [
        _convert(context, builder, value, kind, call.return_type)
        for value, kind in zip(values, call.args, strict=True)
    ]


def _call_llvm(builder: Any, name: str, result: Any, values: list[Any], flags: Any) -> Any:
    kind = values[-1].type
    is_vector = isinstance(kind, ir.VectorType)
    suffix = f"v{kind.count}{kind.element.intrinsic_name}" if is_vector else kind.intrinsic_name
    prototype = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.{name}.{suffix}")
    return builder.call(function, values, fastmath=flags)


def _define_operator(symbols: list[Callable[..., Any]], instruction: str) -> None:
    class Typing(AbstractTemplate):
        def generic(self, operands: Any, _keywords: Any) -> Any:
            result = _common_type(*operands)
            if isinstance(result, Vector) and len(operands) == 2:
                return signature(result, *operands)
            return None

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        emit = getattr(builder, instruction)
        return emit(*_operands(context, builder, call, values), flags=_FLAGS)

    for symbol in symbols:
        infer_global(symbol)(type("Typing", (Typing,), {"key": symbol}))
        for pair in (Vector, Vector), (Vector, types.Number), (types.Number, Vector):
            lower_builtin(symbol, *pair)(lower)


_define_operator([operator.add, operator.iadd], "fadd")
_define_operator([operator.sub, operator.isub], "fsub")
_define_operator([operator.mul, operator.imul], "fmul")


def _exact_rsqrt(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    one = _convert(context, builder, ir.DoubleType()(1), types.float64, kind)
    root = _call_llvm(builder, "sqrt", value.type, [value], ("fast",))
    return builder.fdiv(one, root, flags=("fast",))


@intrinsic
def rsqrt(_typing: Any, x: Any) -> Any:
    """1/√x for x > 0, to within a few roundings."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        (value,) = _operands(context, builder, call, values)
        return _exact_rsqrt(context, builder, value, call.return_type)

    return _common_type(x)(x), lower


@intrinsic
def rough_rsqrt(_typing: Any, x: Any) -> Any:
    """1/√x to 12 bits or more: the processor's own estimate, where it has one for a vector."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        def estimate(name: str, *operands: Any) -> Any:
            prototype = ir.FunctionType(operands[0].type, [each.type for each in operands])
            function = cgutils.get_or_insert_function(builder.module, prototype, f"llvm.x86.{name}")
            return builder.call(function, operands)

        def lanes(first: Any, second: Any, chosen: range) -> Any:
            mask = ir.Constant(ir.VectorType(_INT, len(chosen)), list(chosen))
            return builder.shuffle_vector(first, second, mask)

        (value,) = values
        if not isinstance(x, Vector) or x.element.bitwidth == 64 or not _AVX2:
            return _exact_rsqrt(context, builder, value, x)
        if _AVX512:
            return estimate("avx512.rsqrt14.ps.512", value, value, ir.IntType(16)(-1))
        halves = (lanes(value, value, range(first, first + 8)) for first in (0, 8))
        low, high = (estimate("avx.rsqrt.ps.256", half) for half in halves)
        return lanes(low, high, range(16))

    return x(x), lower


@intrinsic
def if_greater(_typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then if a > b else otherwise`, lane by lane."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        left, right, yes, no = _operands(context, builder, call, values)
        return builder.select(builder.fcmp_ordered(">", left, right), yes, no)

    return _common_type(a, b, then, otherwise)(a, b, then, otherwise), lower


@intrinsic
def any_greater(_typing: Any, a: Any, b: Any) -> Any:
    """Whether a > b in any lane, for two vectors or two scalars."""

    def lower(context: Any, builder: Any, _call: Any, values: Any) -> Any:
        lanes = ir.IntType(a.width if isinstance(a, Vector) else 1)
        greater = builder.bitcast(builder.fcmp_ordered(">", *values), lanes)
        return builder.icmp_unsigned("!=", greater, lanes(0))

    return types.boolean(a, a), lower


@intrinsic
def if_given(_typing: Any, option: Any, numbers: Any) -> Any:
    """`None if option is None else numbers`, decided when compiling."""
    if isinstance(option, types.NoneType):
        return types.none(option, numbers), lambda context, *_: context.get_dummy_value()
    return numbers(option, numbers), lambda _context, _builder, _call, values: values[1]


@intrinsic
def align_stack(_typing: Any) -> Any:
    """Align the calling kernel's stack to a cache line.

    A long loop keeps many vectors on the stack. Unaligned, half of those straddle two lines, and
    the loop's speed depends on where its thread's stack happens to begin.
    """

    def lower(context: Any, builder: Any, _call: Any, _values: Any) -> Any:
        builder.function.attributes.alignstack = 64
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return types.none(), lower


@intrinsic
def width(_typing: Any, tiles: Any) -> Any:
    """How many of an array's numbers fit in one vector."""
    lanes = Vector(tiles.dtype).width
    return types.intp(tiles), lambda context, *_: context.get_constant(types.intp, lanes)


@intrinsic
def spread(_typing: Any, tiles: Any, value: Any) -> Any:
    """A vector of an array's precision, with `value` in every lane."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return _convert(context, builder, values[1], call.args[1], call.return_type)

    return Vector(tiles.dtype)(tiles, value), lower


def _address(context: Any, builder: Any, call: Any, values: Any) -> Any:
    kind = call.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    tile, component, lane = (
        context.cast(builder, values[k], call.args[k], types.intp) for k in (1, 2, 3)
    )
    row = builder.add(builder.mul(tile, builder.extract_value(array.shape, 1)), component)
    return builder.gep(array.data, [builder.add(builder.mul(row, row.type(TILE)), lane)])


def _vector_address(context: Any, builder: Any, call: Any, values: Any) -> Any:
    vector = context.get_value_type(Vector(call.args[0].dtype))
    return builder.bitcast(_address(context, builder, call, values), vector.as_pointer())


@intrinsic
def load(_typing: Any, tiles: Any, tile: Any, component: Any, lane: Any) -> Any:
    """The vector that starts at `tiles[tile, component, lane]`, in a contiguous array."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        return builder.load(_vector_address(context, builder, call, values), align=4)

    return Vector(tiles.dtype)(tiles, tile, component, lane), lower


@intrinsic
def broadcast(_typing: Any, tiles: Any, tile: Any, component: Any, lane: Any) -> Any:
    """`tiles[tile, component, lane]` in every lane."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        scalar = builder.load(_address(context, builder, call, values))
        return _convert(context, builder, scalar, tiles.dtype, call.return_type)

    return Vector(tiles.dtype)(tiles, tile, component, lane), lower


@intrinsic
def store(_typing: Any, tiles: Any, tile: Any, component: Any, lane: Any, vector: Any) -> Any:
    """Write a vector where `load` would read it."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> None:
        builder.store(values[4], _vector_address(context, builder, call, values), align=4)

    return types.none(tiles, tile, component, lane, vector), lower


@intrinsic
def prefetch(_typing: Any, tiles: Any, tile: Any, component: Any, lane: Any) -> Any:
    """Start bringing into the cache what `load` would read."""

    def lower(context: Any, builder: Any, call: Any, values: Any) -> None:
        address = builder.bitcast(_address(context, builder, call, values), cgutils.voidptr_t)
        prototype = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, prototype, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])

    return types.none(tiles, tile, component, lane), lower


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of a vector's lanes."""

    def lower(context: Any, builder: Any, _call: Any, values: Any) -> Any:
        element = context.get_value_type(vector.element)
        operands = [element(-0.0), values[0]]
        return _call_llvm(builder, "vector.reduce.fadd", element, operands, ("reassoc", "nsz"))

    return vector.element(vector), lower


@intrinsic
def claim(_typing: Any, ticket: Any) -> Any:
    """The next task that no other thread has taken."""

    def lower(context: Any, builder: Any, _call: Any, values: Any) -> Any:
        counter = context.make_array(ticket)(context, builder, values[0]).data
        return builder.atomic_rmw("add", counter, ir.IntType(64)(1), "monotonic")

    return types.int64(ticket), lower
