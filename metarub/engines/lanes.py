"""SIMD for numba: a number type that holds one value for each of WIDTH neighbouring regions.

Arithmetic and comparisons on it read like scalar code and always compile to vector instructions,
as wide as the processor has. Plain numbers mix in freely. Lanes never exchange values, so a region's
result does not depend on its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import populate_array

WIDTH = 16

Lanes: TypeAlias = Any  # in annotations: WIDTH floats, known to compiled code only


class _Vector(types.Type):
    def __init__(self, element: Any, llvm_element: ir.Type) -> None:
        self.element = element
        self.llvm = ir.VectorType(llvm_element, WIDTH)
        super().__init__(f"lanes({element})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


_REALS = _Vector(types.float64, ir.DoubleType())
_WORDS = _Vector(types.uint64, ir.IntType(64))
_MASK = _Vector(types.boolean, ir.IntType(1))


def _spread(context: Any, builder: Any, value: Any, given: Any, vector: _Vector) -> Any:
    if given == vector:
        return value
    scalar = context.cast(builder, value, given, vector.element)
    first = builder.insert_element(vector.llvm(ir.Undefined), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _define_operator(symbol: Any, vector: _Vector, result: _Vector, emit: Callable[..., Any]) -> None:
    @type_callable(symbol)
    def _(context: Any) -> Any:
        def result_type(left: Any, right: Any) -> Any:
            fits = all(side == vector or isinstance(side, types.Number) for side in (left, right))
            return result if fits and vector in (left, right) else None

        return result_type

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sides = zip(values, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, value, given, vector) for value, given in sides))

    for sides in ((vector, vector), (vector, types.Number), (types.Number, vector)):
        lower_builtin(symbol, *sides)(lower)


def _define_operators() -> None:
    arithmetic = {
        _REALS: {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"},
        _WORDS: {"add": "add", "mul": "mul", "xor": "xor", "lshift": "shl", "rshift": "lshr"},
        _MASK: {"and": "and_", "or": "or_"},
    }
    for vector, instructions in arithmetic.items():
        for name, instruction in instructions.items():
            for symbol in (getattr(operator, f"__{name}__"), getattr(operator, f"__i{name}__")):
                _define_operator(symbol, vector, vector, getattr(ir.IRBuilder, instruction))
    for name, sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
        _define_operator(
            getattr(operator, name), _REALS, _MASK, lambda b, x, y, sign=sign: b.fcmp_ordered(sign, x, y)
        )


_define_operators()


def _primitive(result: Any, operands: tuple[Any, ...], emit: Callable[..., Any]) -> Any:
    """A function for compiled code that is one or two LLVM instructions."""

    def typed(*given: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return emit(
                builder,
                *(
                    _spread(context, builder, value, have, want)
                    if isinstance(want, _Vector)
                    else context.cast(builder, value, have, want)
                    for value, have, want in zip(values, signature.args, operands, strict=True)
                ),
            )

        return result(*given), lower

    # numba reads the number of arguments from the definition.
    definitions = [
        lambda typing, a: typed(a),
        lambda typing, a, b: typed(a, b),
        lambda typing, a, b, c: typed(a, b, c),
    ]
    return intrinsic(definitions[len(operands) - 1])


def _llvm_function(name: str, arity: int) -> Any:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(_REALS.llvm, [_REALS.llvm] * arity)
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, values)

    return _primitive(_REALS, (_REALS,) * arity, emit)


def _smaller(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", x, y), x, y)


def _larger(builder: Any, x: Any, y: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", x, y), x, y)


def _mask_bits(builder: Any, mask: Any) -> Any:
    return builder.zext(builder.bitcast(mask, ir.IntType(WIDTH)), ir.IntType(64))


fma = _llvm_function("fma", 3)  # a * b + c, rounded once
sqrt = _llvm_function("sqrt", 1)
floor = _llvm_function("floor", 1)
absolute = _llvm_function("fabs", 1)
minimum = _primitive(_REALS, (_REALS, _REALS), _smaller)
maximum = _primitive(_REALS, (_REALS, _REALS), _larger)
where = _primitive(_REALS, (_MASK, _REALS, _REALS), ir.IRBuilder.select)
full = _primitive(_REALS, (_REALS,), lambda builder, value: value)
lane = _primitive(types.float64, (_REALS, types.int64), ir.IRBuilder.extract_element)
with_lane = _primitive(_REALS, (_REALS, types.float64, types.int64), ir.IRBuilder.insert_element)
set_lanes = _primitive(types.int64, (_MASK,), _mask_bits)  # bit k is lane k, so 0 means none
to_bits = _primitive(_WORDS, (_REALS,), lambda builder, x: builder.bitcast(x, _WORDS.llvm))
from_bits = _primitive(_REALS, (_WORDS,), lambda builder, x: builder.bitcast(x, _REALS.llvm))
counting_from = _primitive(
    _WORDS, (_WORDS,), lambda builder, first: builder.add(first, _WORDS.llvm(list(range(WIDTH))))
)


def _view_as_lanes(typing: Any, array: Any) -> Any:
    """View a contiguous float64 array so that its last axis counts blocks of WIDTH values."""
    if not (isinstance(array, types.Array) and array.dtype == types.float64 and array.layout == "C"):
        return None
    view_type = types.Array(_REALS, array.ndim, "C", readonly=not array.mutable, aligned=False)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = context.make_array(array)(context, builder, values[0])
        view = context.make_array(view_type)(context, builder)
        *shape, last = cgutils.unpack_tuple(builder, source.shape)
        item_size = context.get_constant(types.intp, 8 * WIDTH)
        populate_array(
            view,
            data=builder.bitcast(source.data, view.data.type),
            shape=[*shape, builder.udiv(last, last.type(WIDTH))],
            strides=[*cgutils.unpack_tuple(builder, source.strides)[:-1], item_size],
            itemsize=item_size,
            meminfo=None,
        )
        return view._getvalue()

    return view_type(array), lower


lanes: Any = intrinsic(_view_as_lanes)
