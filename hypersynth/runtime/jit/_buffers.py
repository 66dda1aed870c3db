"""Arrays as kernels see them: an address and a length, with no reference counts and no strides.

| annotation | in Python | in a kernel |
|---|---|---|
| `Ints`, `Floats`, ... | a 1-D array | `b[i]`, `b[i:j]`, `len(b)`, `for x in b`, `b[i:j] = item or buffer` |
| `IntTable`, ... | a 2-D array | `t[row, column]`; `t[row]` is a buffer; `len(t)` counts the rows |
| `RaggedInts`, ... | a `Ragged` or a CSR matrix | `r[row]` is a buffer; `len(r)`; `r.starts`, `r.items` |
| `Vectors` | float32[rows, WIDTH] | a buffer of vectors; `v[row, lane]` is a number |

A slice is a view. Indices count from 0 and are never negative. NUMBA_BOUNDSCHECK=1 checks every one.
A 32-bit integer becomes a 64-bit one when it is read, so kernels compute with one kind of integer.
"""

import ctypes
import operator
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Annotated, Any, TypeAlias

import numba
import numpy as np
import numpy.typing as npt
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl, lower_builtin, lower_cast, lower_getattr
from numba.core.typeconv import Conversion
from numba.core.typing import templates
from numba.extending import box, models, register_model

from hypersynth.runtime.jit._simd import LANES, WIDTH, LanesType, VectorType

CHECKED = bool(vars(numba.config)["BOUNDSCHECK"])
_WORD = ir.IntType(64)
_Array: TypeAlias = npt.NDArray[Any]


@dataclass(frozen=True)
class Ragged:
    """Rows of different lengths: row i is `items[starts[i]:starts[i + 1]]`."""

    starts: _Array
    items: _Array

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, row: int) -> _Array:
        return self.items[self.starts[row] : self.starts[row + 1]]

    def __iter__(self) -> Iterator[_Array]:
        return (self.items[start:stop] for start, stop in pairwise(self.starts))


class ByReference(types.Type):
    """Items that are not loaded: indexing gives their address."""

    dtype: np.dtype


class ContainerType(types.Type):
    layout: tuple[ir.Type, ...]  # of the value that a kernel holds

    def __init__(self, item: types.Type) -> None:
        self.item = item
        super().__init__(name=f"{type(self).__name__.removesuffix('Type')}[{item}]")

    @property
    def key(self) -> Any:
        return self.item

    @property
    def item_dtype(self) -> np.dtype:
        return self.item.dtype if isinstance(self.item, ByReference) else np.dtype(str(self.item))

    def from_python(self, value: Any) -> tuple[Any, tuple[int, ...]]:
        """The value in the form that kernels read, and the words of its `layout`."""
        raise NotImplementedError


class BufferType(ContainerType, types.IterableType):
    layout = (cgutils.voidptr_t, _WORD)  # the address and the length

    @property
    def iterator_type(self) -> "_BufferIteratorType":
        return _BufferIteratorType(self)

    def from_python(self, value: Any) -> tuple[_Array, tuple[int, ...]]:
        is_length = isinstance(value, int | np.integer)
        if isinstance(self.item, LanesType):
            array = self.item.aligned_rows(int(value) if is_length else len(value))
            if not is_length:
                array[:] = value
        elif is_length:
            array = np.zeros(value, self.item_dtype)
        else:
            array = _contiguous(value, self.item_dtype, 1)
        return array, (array.ctypes.data, len(array))

    def can_convert_from(self, typing_context: Any, other: types.Type) -> Conversion | None:
        """A contiguous numpy array may be passed for a buffer."""
        is_flat = isinstance(other, types.Array) and other.ndim == 1 and other.layout == "C"
        return Conversion.safe if is_flat and getattr(other, "dtype", None) == self.item else None


class TableType(ContainerType):
    layout = (cgutils.voidptr_t, _WORD, _WORD)  # the address, the rows and the columns

    def from_python(self, value: Any) -> tuple[_Array, tuple[int, ...]]:
        is_shape = isinstance(value, tuple)
        array = np.zeros(value, self.item_dtype) if is_shape else _contiguous(value, self.item_dtype, 2)
        return array, (array.ctypes.data, *array.shape)


class RaggedType(ContainerType):
    layout = (cgutils.voidptr_t, _WORD, cgutils.voidptr_t)  # the items' address, the rows, the starts'

    def from_python(self, value: Any) -> tuple[Ragged, tuple[int, ...]]:
        if not isinstance(value, Ragged):
            value = Ragged(value.indptr, value.indices)
        if len(value.items) >= 2**31:
            raise ValueError(f"{len(value.items):,} entries are more than a kernel's 32-bit indices reach")
        starts = _contiguous(value.starts, np.dtype(np.int32), 1)
        items = _contiguous(value.items, self.item_dtype, 1)
        return Ragged(starts, items), (items.ctypes.data, len(starts) - 1, starts.ctypes.data)


def _contiguous(value: Any, dtype: np.dtype, dimensions: int) -> _Array:
    array = np.ascontiguousarray(value, dtype)
    if array.ndim != dimensions:
        raise ValueError(f"a field of {dimensions} dimensions was given the shape {array.shape}")
    return array


Bools: TypeAlias = Annotated[_Array, BufferType(types.boolean)]
Bytes: TypeAlias = Annotated[_Array, BufferType(types.uint8)]
Ints: TypeAlias = Annotated[_Array, BufferType(types.int32)]
Words: TypeAlias = Annotated[_Array, BufferType(types.int64)]
Floats: TypeAlias = Annotated[_Array, BufferType(types.float32)]
Doubles: TypeAlias = Annotated[_Array, BufferType(types.float64)]
Vectors: TypeAlias = Annotated[_Array, BufferType(VectorType(WIDTH))]
SolverVectors: TypeAlias = Annotated[_Array, BufferType(VectorType(LANES))]

ByteTable: TypeAlias = Annotated[_Array, TableType(types.uint8)]
IntTable: TypeAlias = Annotated[_Array, TableType(types.int32)]
WordTable: TypeAlias = Annotated[_Array, TableType(types.int64)]
FloatTable: TypeAlias = Annotated[_Array, TableType(types.float32)]
DoubleTable: TypeAlias = Annotated[_Array, TableType(types.float64)]

RaggedInts: TypeAlias = Annotated[Ragged, RaggedType(types.int32)]
RaggedWords: TypeAlias = Annotated[Ragged, RaggedType(types.int64)]
RaggedFloats: TypeAlias = Annotated[Ragged, RaggedType(types.float32)]


@register_model(BufferType)
@register_model(TableType)
@register_model(RaggedType)
class _ContainerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: ContainerType) -> None:
        super().__init__(manager, kind, ir.LiteralStructType(kind.layout))


# Typing


def as_read(item: types.Type) -> types.Type:
    return types.int64 if item == types.int32 else item


def _indexed(container: types.Type, index: types.Type) -> tuple[types.Type, types.Type] | None:
    """The type that an index is converted to, and the type of what it names."""
    if not isinstance(container, ContainerType):
        return None
    is_buffer = isinstance(container, BufferType)
    if isinstance(index, types.SliceType):
        return (types.slice2_type, container) if is_buffer and not index.has_step else None
    if not isinstance(index, types.BaseTuple):
        return types.int64, container.item if is_buffer else BufferType(container.item)
    if isinstance(container, TableType):
        return types.UniTuple(types.int64, 2), container.item
    if isinstance(container.item, LanesType):
        return types.UniTuple(types.int64, 2), container.item.lane
    return None


@templates.infer_global(operator.getitem)
class _ReadTyping(templates.AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        kinds = _indexed(*arguments)
        return kinds and templates.signature(as_read(kinds[1]), arguments[0], kinds[0])


@templates.infer_global(operator.setitem)
class _WriteTyping(templates.AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        container, index, value = arguments
        kinds = _indexed(container, index)
        if kinds is None:
            return None
        index, target = kinds
        if isinstance(target, BufferType) and not isinstance(value, BufferType):
            target = target.item
        return templates.signature(types.none, container, index, target)


@templates.infer_global(len)
class _LengthTyping(templates.AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        if isinstance(arguments[0], ContainerType):
            return templates.signature(types.int64, *arguments)
        return None


@templates.infer_getattr
class _RaggedTyping(templates.AttributeTemplate):
    key = RaggedType

    def resolve_starts(self, kind: RaggedType) -> types.Type:
        return BufferType(types.int32)

    def resolve_items(self, kind: RaggedType) -> types.Type:
        return BufferType(kind.item)


# Lowering


def _require(context: Any, builder: Any, left: Any, comparison: str, right: Any) -> None:
    if CHECKED:
        with cgutils.if_unlikely(builder, builder.not_(builder.icmp_unsigned(comparison, left, right))):
            message = f"index out of bounds in {builder.function.name}"
            context.call_conv.return_user_exc(builder, IndexError, (message,))


def _item_pointer(context: Any, builder: Any, item: types.Type, address: Any, index: Any) -> Any:
    if isinstance(item, ByReference):
        stored = ir.ArrayType(ir.IntType(8), item.dtype.itemsize)
    else:
        stored = context.get_data_type(item)
    return builder.gep(builder.bitcast(address, stored.as_pointer()), [index], inbounds=True)


def _load(context: Any, builder: Any, item: types.Type, pointer: Any) -> Any:
    if isinstance(item, ByReference):
        return builder.bitcast(pointer, cgutils.voidptr_t)
    return context.data_model_manager[item].from_data(builder, builder.load(pointer))


def _buffer(builder: Any, pointer: Any, length: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, [builder.bitcast(pointer, cgutils.voidptr_t), length])


def _row_start(context: Any, builder: Any, ragged: Any, row: Any) -> Any:
    pointer = _item_pointer(context, builder, types.int32, builder.extract_value(ragged, 2), row)
    return builder.zext(builder.load(pointer), _WORD)


def _view(context: Any, builder: Any, kind: ContainerType, container: Any, index: Any) -> Any:
    """A slice of a buffer, or a row of a table or of a ragged array."""
    length = builder.extract_value(container, 1)
    if isinstance(kind, BufferType):
        start = builder.extract_value(index, 0)
        stop = builder.extract_value(index, 1)
        is_open = builder.icmp_signed("==", stop, _WORD(2**63 - 1))  # how numba writes `b[i:]`
        stop = builder.select(is_open, length, stop)
        _require(context, builder, stop, "<=", length)
        _require(context, builder, start, "<=", stop)
        size = builder.sub(stop, start)
    elif isinstance(kind, TableType):
        _require(context, builder, index, "<", length)
        size = builder.extract_value(container, 2)
        start = builder.mul(index, size)
    else:
        _require(context, builder, index, "<", length)
        start = _row_start(context, builder, container, index)
        size = builder.sub(_row_start(context, builder, container, builder.add(index, _WORD(1))), start)
    pointer = _item_pointer(context, builder, kind.item, builder.extract_value(container, 0), start)
    return _buffer(builder, pointer, size)


def _element_pointer(context: Any, builder: Any, kind: ContainerType, container: Any, index: Any) -> Any:
    lane = None
    if isinstance(kind, TableType):
        row, index = cgutils.unpack_tuple(builder, index)
        container = _view(context, builder, kind, container, row)
    elif index.type != _WORD:
        index, lane = cgutils.unpack_tuple(builder, index)
    _require(context, builder, index, "<", builder.extract_value(container, 1))
    pointer = _item_pointer(context, builder, kind.item, builder.extract_value(container, 0), index)
    if lane is None:
        return pointer
    _require(context, builder, lane, "<", _WORD(pointer.type.pointee.count))
    assert isinstance(kind.item, LanesType)
    return _item_pointer(context, builder, kind.item.lane, pointer, lane)


@lower_builtin(operator.getitem, ContainerType, types.Any)
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, result = signature.args[0], signature.return_type
    if isinstance(result, BufferType):
        return _view(context, builder, kind, *arguments)
    item = kind.item.lane if isinstance(kind.item, LanesType) and result != kind.item else kind.item
    value = _load(context, builder, item, _element_pointer(context, builder, kind, *arguments))
    return context.cast(builder, value, item, result)


@lower_builtin(operator.setitem, ContainerType, types.Any, types.Any)
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, index_kind, value_kind = signature.args
    container, index, value = arguments
    if isinstance(kind.item, ByReference):
        raise TypeError(f"a kernel assigns the fields of a {kind.item} one by one")
    named = _indexed(kind, index_kind)
    if named and isinstance(named[1], BufferType):
        _fill(context, builder, kind.item, _view(context, builder, kind, container, index), value_kind, value)
    else:
        pointer = _element_pointer(context, builder, kind, container, index)
        context.pack_value(builder, value_kind, value, pointer)
    return context.get_dummy_value()


def _fill(context: Any, builder: Any, item: types.Type, target: Any, kind: types.Type, value: Any) -> None:
    """Fills a buffer with one value, or from another buffer of its length, first item first."""
    address, length = builder.extract_value(target, 0), builder.extract_value(target, 1)
    if isinstance(kind, BufferType):
        _require(context, builder, length, "==", builder.extract_value(value, 1))
    with cgutils.for_range(builder, length) as loop:
        if isinstance(kind, BufferType):
            source = _item_pointer(context, builder, item, builder.extract_value(value, 0), loop.index)
            value = _load(context, builder, item, source)
        context.pack_value(builder, item, value, _item_pointer(context, builder, item, address, loop.index))


@lower_builtin(len, ContainerType)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)


@lower_getattr(RaggedType, "starts")
def _starts(context: Any, builder: Any, kind: RaggedType, ragged: Any) -> Any:
    rows = builder.extract_value(ragged, 1)
    return _buffer(builder, builder.extract_value(ragged, 2), builder.add(rows, _WORD(1)))


@lower_getattr(RaggedType, "items")
def _items(context: Any, builder: Any, kind: RaggedType, ragged: Any) -> Any:
    count = _row_start(context, builder, ragged, builder.extract_value(ragged, 1))
    return _buffer(builder, builder.extract_value(ragged, 0), count)


@lower_cast(types.Array, BufferType)
def _from_array(context: Any, builder: Any, source: types.Array, target: BufferType, value: Any) -> Any:
    array = context.make_array(source)(context, builder, value)
    return _buffer(builder, array.data, array.nitems)


def _copy_of(dtype: str, address: int, length: int) -> _Array:
    return np.frombuffer(ctypes.string_at(address, length * np.dtype(dtype).itemsize), dtype).copy()


@box(BufferType)
def _to_array(kind: BufferType, buffer: Any, c: Any) -> Any:
    """A buffer of numbers that is returned to Python is copied."""
    objects = [
        c.pyapi.unserialize(c.pyapi.serialize_object(partial(_copy_of, str(kind.item)))),
        c.pyapi.long_from_ssize_t(c.builder.ptrtoint(c.builder.extract_value(buffer, 0), _WORD)),
        c.pyapi.long_from_ssize_t(c.builder.extract_value(buffer, 1)),
    ]
    array = c.pyapi.call_function_objargs(objects[0], objects[1:])
    for each in objects:
        c.pyapi.decref(each)
    return array


# Iteration


class _BufferIteratorType(types.SimpleIteratorType):
    def __init__(self, buffer: BufferType) -> None:
        self.buffer = buffer
        super().__init__(f"iter({buffer})", as_read(buffer.item))


@register_model(_BufferIteratorType)
class _BufferIteratorModel(models.StructModel):
    def __init__(self, manager: Any, kind: _BufferIteratorType) -> None:
        super().__init__(
            manager, kind, [("buffer", kind.buffer), ("index", types.EphemeralPointer(types.int64))]
        )


@lower_builtin("getiter", BufferType)
def _iterate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    iterator = context.make_helper(builder, signature.return_type)
    iterator.buffer = arguments[0]
    iterator.index = cgutils.alloca_once_value(builder, _WORD(0))
    return iterator._getvalue()


@lower_builtin("iternext", _BufferIteratorType)
@iternext_impl(RefType.UNTRACKED)
def _next_item(context: Any, builder: Any, signature: Any, arguments: Any, result: Any) -> None:
    iterator = context.make_helper(builder, signature.args[0], arguments[0])
    item = signature.args[0].buffer.item
    index = builder.load(iterator.index)
    has_more = builder.icmp_signed("<", index, builder.extract_value(iterator.buffer, 1))
    result.set_valid(has_more)
    with builder.if_then(has_more):
        pointer = _item_pointer(context, builder, item, builder.extract_value(iterator.buffer, 0), index)
        result.yield_(context.cast(builder, _load(context, builder, item, pointer), item, as_read(item)))
        builder.store(builder.add(index, _WORD(1), flags=["nsw"]), iterator.index)
