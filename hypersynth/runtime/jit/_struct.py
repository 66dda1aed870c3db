"""Structs and records: named fields that kernels reach by one address.

numba passes a named tuple of arrays by value, seven words for each, and counts references to each of them.
For dozens of arrays that dominates small calls, contends between threads, and triples the time to compile.

>>> from hypersynth.runtime.jit._buffers import Ints
>>> class Hit(Record):
...     detector: Int32
...     weight: float
>>> class Tally(Struct):
...     limit: int
...     count: MutableInt
...     sizes: Ints
...     hits: Annotated[Any, records_of(Hit)]
>>> tally = Tally(limit=3, sizes=[1, 2], hits=4)
>>> tally.count, tally.hits["weight"]
(0, array([0., 0., 0., 0.]))
"""

from enum import IntEnum
from typing import Annotated, Any, ClassVar, NamedTuple, TypeAlias, get_args, get_origin

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing import templates
from numba.extending import NativeValue, models, register_model, unbox

from hypersynth.runtime.jit._buffers import (
    BufferType,
    ByReference,
    ContainerType,
    RaggedType,
    TableType,
    as_read,
)

_WORDS_PER_FIELD = 3  # a table has the most: its address, its rows and its columns
_WORD = ir.IntType(64)
_MUTABLE = "mutable"

UInt16: TypeAlias = Annotated[int, types.uint16]
Int32: TypeAlias = Annotated[int, types.int32]
Float32: TypeAlias = Annotated[float, types.float32]
# Numbers in a struct that kernels may assign. They start at zero unless they are given.
MutableInt: TypeAlias = Annotated[int, types.int64, _MUTABLE]
MutableFloat: TypeAlias = Annotated[float, types.float64, _MUTABLE]
MutableBool: TypeAlias = Annotated[bool, types.boolean, _MUTABLE]

_PLAIN_TYPES = {
    int: types.int64,
    float: types.float64,
    bool: types.boolean,
    range: types.range_state64_type,
    None: types.none,
}


class _Field(NamedTuple):
    kind: types.Type
    offset: int  # in bytes
    mutable: bool


class _FieldsType(ByReference):
    """The type of a struct or a record inside a kernel."""

    def __init__(self, owner: type, fields: dict[str, _Field], dtype: np.dtype) -> None:
        self.fields = fields
        self.dtype = dtype
        super().__init__(name=owner.__name__)

    @property
    def key(self) -> Any:
        return self.name, tuple(self.fields.items())


def numba_type(annotation: Any) -> types.Type:
    """The type inside a kernel of a field, parameter or result with this annotation."""
    if get_origin(annotation) is Annotated:
        return get_args(annotation)[1]
    if get_origin(annotation) is tuple:
        return types.BaseTuple.from_types([numba_type(each) for each in get_args(annotation)])
    if annotation in _PLAIN_TYPES:
        return _PLAIN_TYPES[annotation]
    if isinstance(annotation, type) and issubclass(annotation, IntEnum):
        return types.IntEnumMember(annotation, types.int64)
    if isinstance(annotation, type) and issubclass(annotation, Struct | Record):
        return annotation._numba_type_
    raise TypeError(f"kernels have no type for the annotation {annotation!r}")


def _number_dtype(kind: types.Type) -> np.dtype:
    return np.dtype(np.int64 if isinstance(kind, types.IntEnumMember) else str(kind))


class Record:
    """A row of numbers in a buffer, declared by a subclass's annotations.

    In a kernel, `buffer[i]` is a reference to the row, and its fields can be assigned. Python sees the buffer
    as a numpy structured array.
    """

    _numba_type_: ClassVar[_FieldsType]

    def __init_subclass__(cls) -> None:
        kinds = {name: numba_type(annotation) for name, annotation in cls.__annotations__.items()}
        dtype = np.dtype([(name, _number_dtype(kind)) for name, kind in kinds.items()], align=True)
        assert dtype.fields
        fields = {name: _Field(kind, dtype.fields[name][1], True) for name, kind in kinds.items()}
        cls._numba_type_ = _FieldsType(cls, fields, dtype)


def records_of(record: type[Record]) -> BufferType:
    """For the annotation of a buffer of records: `Annotated[Array, records_of(Hit)]`."""
    return BufferType(record._numba_type_)


def table_of(record: type[Record]) -> TableType:
    """As `records_of`, in two dimensions."""
    return TableType(record._numba_type_)


def ragged_of(record: type[Record]) -> RaggedType:
    """As `records_of`, in rows of different lengths."""
    return RaggedType(record._numba_type_)


def as_records(record: type[Record], **columns: Any) -> np.ndarray:
    """A structured array, as long as the first column. Fields that are not given are zero."""
    rows = np.zeros(len(next(iter(columns.values()))), record._numba_type_.dtype)
    for name, column in columns.items():
        rows[name] = column
    return rows


class Struct:
    """State that kernels share, declared by a subclass's annotations: buffers, numbers, enums and structs.

    A buffer is given as an array, or as a length or shape for so many zeros. Python may assign any field
    between two calls of a kernel. A kernel may write into buffers, and assign the `Mutable` numbers.
    """

    _numba_type_: ClassVar[_FieldsType]

    def __init_subclass__(cls) -> None:
        fields = {}
        for place, (name, annotation) in enumerate(cls.__annotations__.items()):
            mutable = _MUTABLE in get_args(annotation)[2:]
            fields[name] = _Field(numba_type(annotation), 8 * _WORDS_PER_FIELD * place, mutable)
            if mutable:
                setattr(cls, name, _reader(fields[name]))
        cls._numba_type_ = _FieldsType(cls, fields, np.dtype((np.int64, _WORDS_PER_FIELD * len(fields))))

    def __init__(self, **values: Any) -> None:
        fields = self._numba_type_.fields
        words = np.zeros(_WORDS_PER_FIELD * len(fields), np.int64)
        vars(self).update(_words=words, _address=words.ctypes.data)
        for name, field in fields.items():
            if name not in values and not field.mutable:
                raise TypeError(f"{type(self).__name__} needs the field {name!r}")
        for name, value in values.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self._numba_type_.fields:
            raise AttributeError(f"{type(self).__name__} has no field {name!r}")
        kind, offset, _ = self._numba_type_.fields[name]
        words = vars(self)["_words"][offset // 8 :]
        if isinstance(kind, ContainerType):
            value, description = kind.from_python(value)
            words[: len(description)] = description
        elif isinstance(kind, _FieldsType):
            if getattr(value, "_numba_type_", None) != kind:
                raise TypeError(f"{type(self).__name__}.{name} must be a {kind}, not {type(value).__name__}")
            words[0] = vars(value)["_address"]
        else:
            words.view(_number_dtype(kind))[0] = value
        vars(self)[name] = value  # which keeps the memory alive

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy gets addresses of its own."""
        return _rebuild, (type(self), {name: getattr(self, name) for name in self._numba_type_.fields})


def _rebuild(struct: type[Struct], values: dict[str, Any]) -> Struct:
    rebuilt = struct.__new__(struct)
    Struct.__init__(rebuilt, **values)
    return rebuilt


def _reader(field: _Field) -> property:
    """Reads a number from the memory where kernels assign it."""
    dtype = _number_dtype(field.kind)
    return property(lambda struct: struct._words[field.offset // 8 :].view(dtype)[0].item())


@register_model(_FieldsType)
class _FieldsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _FieldsType) -> None:
        super().__init__(manager, kind, cgutils.voidptr_t)


@unbox(_FieldsType)
def _unbox(kind: _FieldsType, struct: Any, c: Any) -> NativeValue:
    address = c.pyapi.object_getattr_string(struct, "_address")
    pointer = c.pyapi.long_as_voidptr(address)
    c.pyapi.decref(address)
    return NativeValue(pointer)


@templates.infer_getattr
class _FieldTyping(templates.AttributeTemplate):
    key = _FieldsType

    def generic_resolve(self, kind: _FieldsType, name: str) -> types.Type | None:  # type: ignore[override]
        return as_read(kind.fields[name].kind) if name in kind.fields else None


def _field_pointer(context: Any, builder: Any, address: Any, field: _Field) -> Any:
    # Kernels on structs have short loops. Unrolled, they run slower and take twice as long to compile.
    builder.function.attributes.add("optsize")
    pointer = builder.gep(address, [_WORD(field.offset)], inbounds=True)
    return builder.bitcast(pointer, context.get_data_type(field.kind).as_pointer())


@lower_getattr_generic(_FieldsType)
def _read_field(context: Any, builder: Any, kind: _FieldsType, address: Any, name: str) -> Any:
    field = kind.fields[name]
    stored = builder.load(_field_pointer(context, builder, address, field))
    if not field.mutable:  # so that the load may leave a loop
        stored.set_metadata("invariant.load", builder.module.add_metadata([]))
    if isinstance(field.kind, _FieldsType):  # so that loads from it may leave a loop, even from under an `if`
        stored.set_metadata(
            "dereferenceable", builder.module.add_metadata([_WORD(field.kind.dtype.itemsize)])
        )
        stored.set_metadata("align", builder.module.add_metadata([_WORD(8)]))
    value = context.data_model_manager[field.kind].from_data(builder, stored)
    return context.cast(builder, value, field.kind, as_read(field.kind))


@lower_setattr_generic(_FieldsType)
def _write_field(context: Any, builder: Any, signature: Any, arguments: Any, name: str) -> None:
    kind, given = signature.args
    address, value = arguments
    field = kind.fields[name]
    if not field.mutable:
        raise TypeError(f"a kernel cannot assign {kind}.{name}: only Mutable numbers, and fields of records")
    value = context.cast(builder, value, given, field.kind)
    context.pack_value(builder, field.kind, value, _field_pointer(context, builder, address, field))
