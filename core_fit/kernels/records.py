"""Passing the large named tuples of `layout` from one compiled function to another by their address.

numba would pass each of their several hundred numbers on its own, which is slow to compile and slow to run. So helpers
and plug-ins get a `Record` instead. Kernels need not know: its fields read just as the tuple's do.
"""

from typing import Any

from numba import extending
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.core.typing import templates

_intrinsic: Any = extending.intrinsic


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
    """Two addresses: that of the tuple to `read`, and that of the one to `hand` to plug-ins; see `reading`."""

    def __init__(self, manager: Any, kind: Record) -> None:
        super().__init__(manager, kind, [(name, types.CPointer(kind.contents)) for name in ("read", "hand")])


@extending.lower_cast(types.NamedTuple, Record)
def _store(context: Any, builder: Any, _: types.NamedTuple, kind: Record, value: Any) -> Any:
    """Put the tuple on the caller's stack."""
    record = cgutils.create_struct_proxy(kind)(context, builder)
    record.read = record.hand = cgutils.alloca_once_value(builder, value)
    return record._getvalue()


@templates.infer_getattr
class _Fields(templates.AttributeTemplate):
    key = Record

    def generic_resolve(self, kind: Record, name: str) -> types.Type | None:  # type: ignore[override]
        return dict(zip(kind.contents.fields, kind.contents, strict=True)).get(name)


@extending.lower_getattr_generic(Record)
def _load(_: Any, builder: Any, kind: Record, record: Any, name: str) -> Any:
    address = builder.extract_value(record, 0)
    return builder.load(cgutils.gep_inbounds(builder, address, 0, kind.contents.fields.index(name)))


@_intrinsic
def reading(_: Any, record: Any, contents: Any) -> Any:
    """The record, but with its fields read from `contents`, a copy that has known sizes (see `lanes.ending`).

    Plug-ins still get the original. Were they given the copy, the compiler could no longer count on those sizes.
    The copy is on the caller's stack, so the caller must not return the result.
    """

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.insert_value(values[0], cgutils.alloca_once_value(builder, values[1]), 0)

    return record(record, contents), generate


def handed_over(builder: Any, kind: types.Type, value: Any) -> Any:
    """An argument as a plug-in gets it."""
    return builder.insert_value(value, builder.extract_value(value, 1), 0) if isinstance(kind, Record) else value
