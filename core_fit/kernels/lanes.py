"""A number type for numba that holds one value for each of `WIDTH` subjects, and arithmetic on it.

A processor can apply one instruction to several numbers at once (SIMD); each place is a *lane*. With this type, kernels
read as if they handled one subject, while each operation handles a block of them. `lanes(a)` views a float array whose
last axis has length `WIDTH` as an array of such numbers. They mix with plain numbers in arithmetic.

Subjects in a block cannot take different branches of an `if`. So a comparison gives 1.0 or 0.0 in each lane, a product
of two means "and", and `where` chooses between results. These functions exist in compiled code only:

    spread(x)             the plain number x in every lane
    total(x)              the sum over the lanes, as a plain number
    where(test, x, y)     x in the lanes where test is not 0, and y in the others
    maximum, magnitude    the larger of two values, and the absolute value
    sqrt, exp, log        as usual, lane by lane

The rest of this module writes their instructions in LLVM, the language that numba compiles to.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable
from numba.np.arrayobj import populate_array

from .jit import intrinsic
from .records import WIDTH as WIDTH, aligned_zeros

_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTS = ir.VectorType(ir.IntType(64), WIDTH)


class _LanesType(types.Type):
    """The type that numba gives to one value in each lane."""

    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """Tells numba to store that type as a vector of floats, which may start at the address of any float."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)

    def load_from_data_pointer(self, builder: Any, pointer: Any, align: Any = None) -> Any:
        return builder.load(pointer, align=8)


def lanes_array(ndim: int) -> types.Array:
    """The numba type of `lanes(a)`, for the signature of a plug-in."""
    return types.Array(_lanes, ndim, "C", aligned=False)


def zeros(*shape: int) -> np.ndarray:
    """Zeros of shape (*shape, WIDTH)."""
    return aligned_zeros(math.prod(shape) * WIDTH).reshape(*shape, WIDTH)


@intrinsic
def lanes(_: Any, array: Any) -> Any:
    """View a C-contiguous float array of shape (..., WIDTH) as an array of shape (...)."""
    if array.layout != "C" or array.dtype != types.float64:
        return None
    result = lanes_array(array.ndim - 1)

    def generate(context: Any, builder: Any, _sig: Any, args: Any) -> Any:
        source = context.make_array(array)(context, builder, args[0])
        view = context.make_array(result)(context, builder)
        populate_array(
            view,
            data=builder.bitcast(source.data, view.data.type),
            shape=cgutils.unpack_tuple(builder, source.shape)[:-1],
            strides=cgutils.unpack_tuple(builder, source.strides)[:-1],
            itemsize=context.get_constant(types.intp, 8 * WIDTH),
            meminfo=None,
        )
        return view._getvalue()

    return result(array), generate


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """`value` as a vector: a plain number is copied to every lane."""
    if kind == _lanes:
        return value
    first = builder.insert_element(
        ir.Constant(_FLOATS, None), context.cast(builder, value, kind, types.float64), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))


def _define(function: Any, emit: Callable[..., Any], result: Any = _lanes) -> Any:
    """Teach numba `function` on lanes; `emit(builder, *vectors)` writes its instructions."""
    is_operator = getattr(function, "__module__", "") in ("_operator", "builtins")
    arity = emit.__code__.co_argcount - 1

    def typed(*kinds: Any) -> Any:
        numeric = all(kind == _lanes or isinstance(kind, types.Number | types.Boolean) for kind in kinds)
        return result if numeric and (_lanes in kinds or not is_operator) else None

    typers: list[Any] = [lambda a: typed(a), lambda a, b: typed(a, b), lambda a, b, c: typed(a, b, c)]
    type_callable(function)(lambda _: typers[arity - 1])

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return emit(builder, *(_vector(context, builder, *pair) for pair in zip(args, sig.args, strict=True)))

    if not is_operator:
        lower_builtin(function, *[types.Any] * arity)(lower)
    elif arity == 1:
        lower_builtin(function, _LanesType)(lower)
    else:
        lower_builtin(function, _LanesType, _LanesType)(lower)
        for plain in types.Number, types.Boolean:
            lower_builtin(function, _LanesType, plain)(lower)
            lower_builtin(function, plain, _LanesType)(lower)
    return function


def _primitive(name: str, emit: Callable[..., Any], result: Any = _lanes) -> Any:
    """A new function on lanes, for compiled code only, whose instructions `emit` writes."""

    def function(*_: Any) -> Any:
        raise NotImplementedError(f"{name} exists only in compiled code")

    function.__name__ = function.__qualname__ = name
    return _define(function, emit, result)


def _all(value: float) -> Any:
    """A constant with the same integer or float in every lane."""
    return ir.Constant(_INTS if isinstance(value, int) else _FLOATS, [value] * WIDTH)


def _llvm(builder: Any, name: str, x: Any) -> Any:
    """Apply one of LLVM's own functions, such as sqrt, to each lane."""
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), [x])


def _arithmetic(instruction: str) -> Callable[..., Any]:
    """The writer of one arithmetic instruction, which the compiler may fuse with its neighbour."""
    return lambda builder, x, y: getattr(builder, instruction)(x, y, flags=["contract"])


def _comparison(symbol: str) -> Callable[..., Any]:
    """The writer of a comparison that gives 1.0 where it holds, and 0.0 where it does not or a value is NaN."""
    return lambda builder, x, y: builder.select(builder.fcmp_ordered(symbol, x, y), _all(1.0), _all(0.0))


def _larger(builder: Any, x: Any, y: Any) -> Any:
    """The larger of the two; x where either is NaN, so that a NaN in x spreads."""
    return builder.select(builder.fcmp_ordered("<", x, y), y, x)


def _total(builder: Any, x: Any) -> Any:
    """The sum over the lanes, added in pairs."""
    values = [builder.extract_element(x, ir.IntType(32)(i)) for i in range(WIDTH)]
    while len(values) > 1:
        half = len(values) // 2
        values = [builder.fadd(a, b) for a, b in zip(values[:half], values[half:], strict=True)]
    return values[0]


def _multiply_add(builder: Any, x: Any, y: Any, z: Any) -> Any:
    return builder.fadd(builder.fmul(x, y, flags=["contract"]), z, flags=["contract"])


def _polynomial(builder: Any, x: Any, coefficients: list[float]) -> Any:
    """Σ_j coefficients[j] · x^j. Terms are joined in pairs, and then pairs of pairs, so few steps wait for another."""
    terms = [_all(coefficient) for coefficient in coefficients]
    while len(terms) > 1:
        pairs = [_multiply_add(builder, high, x, low) for low, high in zip(terms[::2], terms[1::2], strict=False)]
        terms, x = pairs + terms[2 * len(pairs) :], builder.fmul(x, x)
    return terms[0]


def _shortened(series: np.ndarray, low: float, high: float, terms: int) -> list[float]:
    """The coefficients of a polynomial with so many terms that stays close to a power series from low to high."""
    longer = np.polynomial.Polynomial(series).convert((low, high), np.polynomial.Chebyshev)
    return [*map(float, longer.truncate(terms).convert(kind=np.polynomial.Polynomial).coef.real)]


_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # Adding it leaves the nearest integer in the low bits.
# To double precision, (exp(r) − 1)/r in powers of r, and (2 atanh(s)/s − 2)/s² in powers of s².
_EXP = _shortened(1 / np.cumprod(np.arange(1.0, 17.0)), -0.347, 0.347, 12)
_ATANH = _shortened(2 / np.arange(3.0, 29.0, 2.0), 0.0, 0.0295, 7)


def _exp(builder: Any, x: Any) -> Any:
    """exp(x) = 2^n exp(r), with |r| <= ln(2)/2. Saturates at exp(±700)."""
    x = _larger(builder, x, _all(-700.0))
    x = builder.select(builder.fcmp_ordered("<", _all(700.0), x), _all(700.0), x)
    shifted = _multiply_add(builder, x, _all(1 / np.log(2).item()), _all(_ROUNDER))
    n = builder.fsub(shifted, _all(_ROUNDER))
    r = _multiply_add(builder, n, _all(-_LN2_LOW), _multiply_add(builder, n, _all(-_LN2_HIGH), x))
    power = builder.shl(builder.add(builder.bitcast(shifted, _INTS), _all(1023)), _all(52))
    return builder.fmul(
        _multiply_add(builder, r, _polynomial(builder, r, _EXP), _all(1.0)), builder.bitcast(power, _FLOATS)
    )


def _log(builder: Any, x: Any) -> Any:
    """log(x) = n ln 2 + 2 atanh((m - 1)/(m + 1)), with x = 2^n m. NaN unless 0 < x < inf."""
    root_half = int(np.float64(np.sqrt(0.5)).view(np.int64))
    bits = builder.bitcast(x, _INTS)
    n = builder.ashr(builder.sub(bits, _all(root_half)), _all(52))
    m = builder.bitcast(builder.sub(bits, builder.shl(n, _all(52))), _FLOATS)
    s = builder.fdiv(builder.fsub(m, _all(1.0)), builder.fadd(m, _all(1.0)))
    square = builder.fmul(s, s)
    series = _multiply_add(builder, square, _polynomial(builder, square, _ATANH), _all(2.0))
    exponent = builder.sitofp(builder.trunc(n, ir.VectorType(ir.IntType(32), WIDTH)), _FLOATS)
    value = _multiply_add(builder, s, series, builder.fmul(exponent, _all(np.log(2).item())))
    valid = builder.and_(builder.fcmp_ordered(">", x, _all(0.0)), builder.fcmp_ordered("<", x, _all(np.inf)))
    return builder.select(valid, value, _all(np.nan))


for _name in "add", "sub", "mul", "truediv":
    for _prefix in "", "i":
        _define(getattr(operator, _prefix + _name), _arithmetic("f" + _name[-3:]))
for _name, _symbol in ("lt", "<"), ("gt", ">"), ("eq", "=="):
    _define(getattr(operator, _name), _comparison(_symbol))
_define(operator.neg, lambda builder, x: builder.fneg(x))

spread = _primitive("spread", lambda builder, x: x)
total = _primitive("total", _total, types.float64)
maximum = _primitive("maximum", _larger)
where = _primitive("where", lambda b, test, x, y: b.select(b.fcmp_ordered("!=", test, _all(0.0)), x, y))
magnitude = _primitive("magnitude", lambda builder, x: _llvm(builder, "fabs", x))
sqrt = _primitive("sqrt", lambda builder, x: _llvm(builder, "sqrt", x))
exp = _primitive("exp", _exp)
log = _primitive("log", _log)


@intrinsic
def gather(_: Any, table: Any, index: Any) -> Any:
    """table[index] in each lane, for a 1-D float table. The index is a whole number held as a float."""

    def generate(context: Any, builder: Any, _sig: Any, args: Any) -> Any:
        data = context.make_array(table)(context, builder, args[0]).data
        positions = builder.fptosi(args[1], ir.VectorType(ir.IntType(32), WIDTH))
        result = ir.Constant(_FLOATS, None)
        for lane in map(ir.IntType(32), range(WIDTH)):
            value = builder.load(builder.gep(data, [builder.extract_element(positions, lane)]))
            result = builder.insert_element(result, value, lane)
        return result

    return _lanes(table, index), generate


@intrinsic
def scatter_add(_: Any, table: Any, index: Any, values: Any) -> Any:
    """table[index] += values in each lane, for a 1-D array of lanes: each lane adds to its own copy."""

    def generate(context: Any, builder: Any, _sig: Any, args: Any) -> Any:
        data = context.make_array(table)(context, builder, args[0]).data
        data = builder.bitcast(data, ir.DoubleType().as_pointer())
        rows = builder.fptosi(builder.fmul(args[1], _all(float(WIDTH))), ir.VectorType(ir.IntType(32), WIDTH))
        for lane in map(ir.IntType(32), range(WIDTH)):
            cell = builder.gep(data, [builder.add(builder.extract_element(rows, lane), lane)])
            builder.store(builder.fadd(builder.load(cell), builder.extract_element(args[2], lane)), cell)
        return context.get_dummy_value()

    return types.none(table, index, values), generate
