"""Teach numba to compile the words of `lanes.py` to the processor's vector instructions.

This rests on numba's internals. Only `lanes.py` imports it, and does without it if it fails.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, codegen
from numba.core.typeconv import Conversion
from numba.core.typing import templates


def register_width() -> int:
    """Return the doubles in a register, where the processor can also load part of one."""
    chosen = numba.config.CPU_FEATURES
    features = (codegen.get_host_cpu_features() if chosen is None else chosen).split(",")
    if "+avx512f" in features:
        return 8
    if "+avx" in features:
        return 4
    return 1


WIDTH = register_width()
_MANTISSA_BITS = 52
_EXPONENT_OF_A_HALF = 1022


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, name: str, part: Any) -> None:
        super().__init__(name)
        self.vector = ir.VectorType(part, WIDTH)

    def can_convert_from(self, context: Any, other: Any) -> Any:
        return Conversion.safe if self.unify(context, other) else None

    def unify(self, context: Any, other: Any) -> Any:
        """Let a variable start as a number."""
        return self if self == _REALS and isinstance(other, types.Number) else None


_REALS = _Lanes("real lanes", ir.DoubleType())
_FLAGS = _Lanes("flag lanes", ir.IntType(1))
_KINDS = (_REALS, _FLAGS)
_LANE = ir.IntType(32)


@extending.register_model(_Lanes)
class _LanesModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


def _joined(builder: Any, parts: list[Any]) -> Any:
    vector = ir.VectorType(parts[0].type, WIDTH)(None)
    for lane, part in enumerate(parts):
        vector = builder.insert_element(vector, part, _LANE(lane))
    return vector


def _parts(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_element(vector, _LANE(lane)) for lane in range(WIDTH)]


def _repeated(builder: Any, value: Any) -> Any:
    first = _joined(builder, [value])
    return builder.shuffle_vector(first, first, ir.VectorType(_LANE, WIDTH)(None))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@extending.lower_cast(types.Number, _Lanes)  # type: ignore[untyped-decorator]
def _from_number(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return _repeated(builder, context.cast(builder, value, source, types.float64))


def _declare(function: Any, signature_for: Callable[..., Any]) -> None:
    """Tell the compiler of a use of `function`. Its other uses are left as they were."""

    class Template(templates.AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, given: Any, keywords: Any) -> Any:
            return None if keywords else signature_for(*given)

    templates.infer_global(function, types.Function(Template))


def _define(function: Any, signature: Any, emit: Callable[..., Any]) -> None:
    """Compile `function` by `emit`, where one argument is in lanes; numbers are repeated."""

    def signature_for(*given: Any) -> Any:
        is_ours = len(given) == len(signature.args) and any(kind in _KINDS for kind in given)
        return signature if is_ours else None

    _declare(function, signature_for)
    extending.lower_builtin(function, *signature.args)(
        lambda context, builder, signature, arguments: emit(builder, *arguments)
    )


class _Place:
    """Where some lanes lie in a row. Nothing past the row's end is touched."""

    def __init__(self, context: Any, builder: Any, kind: Any, rows: Any, *index: Any) -> None:
        array = context.make_array(kind)(context, builder, rows)
        (*row, i) = index
        self._builder = builder
        self._i = i
        self._last = builder.sub(builder.extract_value(array.shape, len(row)), i.type(1))
        self._at: Callable[[Any], Any] = lambda i: cgutils.get_item_pointer(
            context, builder, kind, array, [*row, i]
        )
        self.is_packed = WIDTH > 1 and kind.layout == "C" and kind.dtype == types.float64

    def last(self) -> Any:
        return self._at(self._last)

    def singly(self) -> list[Any]:
        builder = self._builder
        last = self._last
        epochs = (builder.add(self._i, last.type(lane)) for lane in range(WIDTH))
        return [
            self._at(builder.select(builder.icmp_signed("<", i, last), i, last)) for i in epochs
        ]

    def together(self) -> tuple[Any, Any, Any]:
        """Return the address, its alignment, and the lanes that are in the row."""
        builder = self._builder
        left = _repeated(builder, builder.sub(self._last, self._i))
        inside = builder.icmp_signed("<=", left.type(list(range(WIDTH))), left)
        return builder.bitcast(self._at(self._i), _REALS.vector.as_pointer()), _LANE(8), inside


def _take(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    place = _Place(context, builder, signature.args[0], *arguments)
    own = signature.args[0].dtype
    if place.is_packed:
        name = f"llvm.masked.load.v{WIDTH}f64.p0"
        filler = builder.load(place.last())
        return _call(builder, name, _REALS.vector, *place.together(), _repeated(builder, filler))
    values = (builder.load(address) for address in place.singly())
    return _joined(builder, [context.cast(builder, value, own, types.float64) for value in values])


def _put(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    place = _Place(context, builder, signature.args[0], *arguments[:-1])
    value = arguments[-1]
    if place.is_packed:
        _call(builder, f"llvm.masked.store.v{WIDTH}f64.p0", ir.VoidType(), value, *place.together())
    else:
        for part, address in zip(_parts(builder, value), place.singly(), strict=True):
            builder.store(part, address)
    return context.get_dummy_value()


def _taking(array: Any, *index: Any) -> Any:
    return _REALS(array, *[types.intp] * array.ndim)


def _putting(array: Any, *index_and_value: Any) -> Any:
    fits = array.mutable and array.dtype == types.float64
    return types.none(array, *[types.intp] * array.ndim, _REALS) if fits else None


def _intrinsic(name: str, builder: Any, value: Any) -> Any:
    return _call(builder, f"llvm.{name}.v{WIDTH}f64", value.type, value)


def _compare(sign: str, builder: Any, first: Any, second: Any) -> Any:
    return builder.fcmp_ordered(sign, first, second)


def _extreme(sign: str, builder: Any, first: Any, second: Any) -> Any:
    return builder.select(_compare(sign, builder, second, first), second, first)


def _frexp(builder: Any, value: Any) -> Any:
    """Split a positive, normal double into its fraction and its power of 2."""
    words = ir.VectorType(ir.IntType(64), WIDTH)
    bits = builder.bitcast(value, words)
    shift = words([_MANTISSA_BITS] * WIDTH)
    half = words([_EXPONENT_OF_A_HALF] * WIDTH)
    power = builder.sub(builder.lshr(bits, shift), half)
    fraction = builder.bitcast(builder.sub(bits, builder.shl(power, shift)), value.type)
    power = builder.sitofp(builder.trunc(power, ir.VectorType(_LANE, WIDTH)), value.type)
    return cgutils.pack_array(builder, [fraction, power])


def _any(builder: Any, flags: Any) -> Any:
    return cgutils.is_not_null(builder, builder.bitcast(flags, ir.IntType(WIDTH)))


def _define_arithmetic() -> None:
    unary = _REALS(_REALS)
    binary = _REALS(_REALS, _REALS)
    comparison = _FLAGS(_REALS, _REALS)
    instructions = {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}
    for name, instruction in instructions.items():
        emit = getattr(ir.IRBuilder, instruction)
        _define(getattr(operator, name), binary, emit)
        _define(getattr(operator, f"i{name}"), binary, emit)
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
        _define(getattr(operator, name), comparison, functools.partial(_compare, sign))
    _define(abs, unary, functools.partial(_intrinsic, "fabs"))
    _define(math.sqrt, unary, functools.partial(_intrinsic, "sqrt"))
    _define(operator.neg, unary, ir.IRBuilder.fneg)
    _define(operator.and_, _FLAGS(_FLAGS, _FLAGS), ir.IRBuilder.and_)
    _define(min, binary, functools.partial(_extreme, "<"))
    _define(max, binary, functools.partial(_extreme, ">"))
    _define(math.frexp, types.UniTuple(_REALS, 2)(_REALS), _frexp)


def teach_numba(
    take: Any, put: Any, where: Any, in_any_lane: Any, is_wanted: Callable[[], bool]
) -> None:
    """`is_wanted` is asked whenever a function is compiled."""
    _declare(take, lambda *given: _taking(*given) if is_wanted() else None)
    _declare(put, lambda *given: _putting(*given) if is_wanted() else None)
    extending.lower_builtin(take, types.VarArg(types.Any))(_take)
    extending.lower_builtin(put, types.VarArg(types.Any))(_put)
    _define(where, _REALS(_FLAGS, _REALS, _REALS), ir.IRBuilder.select)
    _define(in_any_lane, types.boolean(_FLAGS), _any)
    _define_arithmetic()
