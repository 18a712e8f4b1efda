"""Named tuples of arrays, as compiled functions share them: by their address, and each described in one place.

numba would pass each of a tuple's several hundred numbers on its own, which is slow to compile and slow to run. So
helpers and plug-ins get a `Record` instead. Kernels need not know: its fields read just as the tuple's do.

A field is declared with its axes, as in `Annotated[Array, "K, T, m, lane"]`. That one line gives the type that numba
compiles for (`type_of`), the array itself (`allocate`), and the sizes that the compiler may rely on (`with_sizes`).
"""

import math
from functools import cache, lru_cache
from typing import Any, TypeVar, get_args

import numpy as np
from numba import extending, from_dtype
from numba.core import cgutils, registry, types
from numba.core.typeconv import Conversion
from numba.core.typing import templates

#: The number of subjects that kernels handle at once; see `lanes`. It is the size of the axis "lane".
WIDTH = 16
Array = np.ndarray
Tuple = TypeVar("Tuple", bound=tuple)
_intrinsic: Any = extending.intrinsic


@cache
def _axes(kind: Any) -> dict[str, list[str]]:
    """The names of the axes of each array in a kind of named tuple."""
    return {name: get_args(hint)[1].split(", ") for name, hint in kind.__annotations__.items() if get_args(hint)}


def axes_of(kind: Any) -> set[str]:
    """The axes of a kind of named tuple whose sizes `allocate` must be told."""
    return {axis for axes in _axes(kind).values() for axis in axes if not axis.isdigit()} - {"lane"}


@cache
def type_of(kind: Any) -> Any:
    """The numba type of a kind of named tuple. An array holds floats, unless its annotation ends in another type."""

    def member(name: str, hint: Any) -> types.Type:
        if name in _axes(kind):
            return types.Array(from_dtype(np.dtype((*get_args(hint), float)[2])), len(_axes(kind)[name]), "C")
        return type_of(hint) if issubclass(hint, tuple) else from_dtype(np.dtype(hint))

    return types.BaseTuple.from_types([member(*field) for field in kind.__annotations__.items()], kind)


def aligned_zeros(size: int) -> Array:
    """Zeros that start on a cache line, since a load that straddles two is slow."""
    buffer = np.zeros(size + 8)
    skip = -buffer.ctypes.data % 64 // 8
    return buffer[skip : skip + size]


def allocate(kind: type[Tuple], sizes: dict[str, int], **given: Any) -> Tuple:
    """A named tuple whose arrays are zeros, but for the fields that are `given`. `sizes` has each axis by its name."""
    places, size = _places(kind, tuple(sizes.items()), tuple(given))
    whole = aligned_zeros(size)  # Cutting one array is quicker than making many.
    return kind(**{name: whole[cut].reshape(shape) for name, cut, shape in places}, **given)


@lru_cache(maxsize=256)
def _places(kind: Any, sizes: tuple[tuple[str, int], ...], given: tuple[str, ...]) -> tuple[list[tuple], int]:
    """The name, slice and shape of each array that is not `given`, within one long array; and the size of that."""
    size_of_axis, places, start = dict(sizes, lane=WIDTH), [], 0
    for name, axes in _axes(kind).items():
        if name not in given:
            shape = [size_of_axis[axis] if axis in size_of_axis else int(axis) for axis in axes]
            length = math.prod(shape)
            places.append((name, slice(start, start + length), shape))
            start += length + -length % 8
    return places, start


class Record(types.Type):
    """The type that numba gives to the address of a named tuple."""

    def __init__(self, contents: types.NamedTuple) -> None:
        self.contents = contents
        super().__init__(name=f"Record({contents.instance_class.__name__})")

    @property
    def key(self) -> types.NamedTuple:
        return self.contents

    def can_convert_from(self, _: Any, other: types.Type) -> Conversion | None:
        return Conversion.safe if other == self.contents else None


def as_passed(kind: types.Type) -> types.Type:
    """The type in which a function receives an argument. A named tuple of integers is small, and stays a value."""
    return Record(kind) if isinstance(kind, types.NamedTuple) else types.unliteral(kind)


@extending.register_model(Record)
class _RecordModel(extending.models.StructModel):
    """Two addresses: that of the tuple to `read`, and that of the one to `hand` to plug-ins; see `with_sizes`."""

    def __init__(self, manager: Any, kind: Record) -> None:
        super().__init__(manager, kind, [(name, types.CPointer(kind.contents)) for name in ("read", "hand")])


@extending.lower_cast(types.NamedTuple, Record)
def _store(context: Any, builder: Any, _: types.NamedTuple, kind: Record, value: Any) -> Any:
    """Put the tuple on the caller's stack."""
    return _record_at(context, builder, kind, cgutils.alloca_once_value(builder, value))


def _record_at(context: Any, builder: Any, kind: Record, pointer: Any) -> Any:
    record = cgutils.create_struct_proxy(kind)(context, builder)
    record.read = record.hand = pointer
    return record._getvalue()


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = Record

    def generic_resolve(self, kind: Record, name: str) -> types.Type | None:  # type: ignore[override]
        member = dict(zip(kind.contents.fields, kind.contents, strict=True)).get(name)
        return None if member is None else as_passed(member)


@extending.lower_getattr_generic(Record)
def _load(context: Any, builder: Any, kind: Record, record: Any, name: str) -> Any:
    """One field. A named tuple within the record is not copied, and is a record in its turn."""
    place = kind.contents.fields.index(name)
    pointer, member = cgutils.gep_inbounds(builder, builder.extract_value(record, 0), 0, place), kind.contents[place]
    is_record = isinstance(member, types.NamedTuple)
    return _record_at(context, builder, Record(member), pointer) if is_record else builder.load(pointer)


@_intrinsic
def write_to(_: Any, memory: Any, value: Any) -> Any:
    """Copy a named tuple to `memory`, an array of `size_of` its kind. That does not keep its arrays alive."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        start = context.make_array(memory)(context, builder, values[0]).data
        builder.store(values[1], builder.bitcast(start, values[1].type.as_pointer()))
        return context.get_dummy_value()

    return types.none(memory, type_of(value.instance_class)), generate


@cache
def size_of(kind: Any) -> int:
    """The bytes that a kind of named tuple takes in compiled code."""
    context = registry.cpu_target.target_context
    return int(context.get_abi_sizeof(context.get_value_type(type_of(kind))))


def reader(kind: Any) -> Any:
    """A function for compiled code: from the address of memory that `write_to` filled, to the record that is there."""
    record = Record(type_of(kind))

    @_intrinsic
    def read(_: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            pointer = builder.inttoptr(values[0], context.get_value_type(record.contents).as_pointer())
            return _record_at(context, builder, record, pointer)

        return record(address), generate

    return read


def with_sizes(kind: Any, *names: str) -> Any:
    """A function for compiled code, `sized(record, sizes)`: the record, with constants as the sizes of these axes.

    The compiler can then unroll the loops over them. Fields are read from a copy on the caller's stack, so the caller
    must not return the result. Plug-ins still get the original: given the copy, they might change its sizes.
    """

    @_intrinsic
    def sized(_: Any, record: Any, sizes: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            known = dict(zip(names, cgutils.unpack_tuple(builder, values[1]), strict=True))
            known["lane"] = context.get_constant(types.intp, WIDTH)
            copy = builder.load(builder.extract_value(values[0], 0))
            for field, axes in _axes(kind).items():
                place = kind._fields.index(field)
                array = context.make_array(record.contents[place])(context, builder, builder.extract_value(copy, place))
                shape = zip(axes, cgutils.unpack_tuple(builder, array.shape), strict=True)
                array.shape = cgutils.pack_array(builder, [known.get(axis, size) for axis, size in shape])
                copy = builder.insert_value(copy, array._getvalue(), place)
            return builder.insert_value(values[0], cgutils.alloca_once_value(builder, copy), 0)

        return record(record, types.UniTuple(types.intp, len(names))), generate

    return sized


def handed_over(builder: Any, kind: types.Type, value: Any) -> Any:
    """An argument as a plug-in gets it."""
    return builder.insert_value(value, builder.extract_value(value, 1), 0) if isinstance(kind, Record) else value
