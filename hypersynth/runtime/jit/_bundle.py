"""Named arrays that kernels receive by one address.

numba passes a named tuple of arrays by value, seven words for each, and counts references to each of them.
For dozens of arrays that dominates small calls, contends between threads, and triples the time to compile.
A `Bundle` is declared like a named tuple, and a kernel reads its fields in the same way, but a field is then
a bare buffer: it has `len` and indexing from 0, and no slices. NUMBA_BOUNDSCHECK=1 checks every index.
"""

import operator
from typing import Annotated, Any, ClassVar, TypeAlias, get_args

import numba
import numpy as np
import numpy.typing as npt
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_getattr_generic
from numba.core.typing import templates
from numba.extending import NativeValue, models, register_model, unbox

from hypersynth.runtime.jit._simd import WIDTH, VectorType, aligned_rows

CHECKED = bool(vars(numba.config)["BOUNDSCHECK"])
_WORD = ir.IntType(64)


class BufferType(types.Type):
    def __init__(self, item: types.Type) -> None:
        self.item = item
        super().__init__(name=f"Buffer[{item}]")


Bytes: TypeAlias = Annotated[npt.NDArray[Any], BufferType(types.uint8)]
Ints: TypeAlias = Annotated[npt.NDArray[Any], BufferType(types.int32)]
Words: TypeAlias = Annotated[npt.NDArray[Any], BufferType(types.int64)]
Floats: TypeAlias = Annotated[npt.NDArray[Any], BufferType(types.float32)]
Doubles: TypeAlias = Annotated[npt.NDArray[Any], BufferType(types.float64)]
# float32[rows, WIDTH]: `vectors[row]` is a vector, and `vectors[row, lane]` a number.
Vectors: TypeAlias = Annotated[npt.NDArray[Any], BufferType(VectorType(WIDTH))]


class BundleType(types.Type):
    def __init__(self, name: str, fields: tuple[tuple[str, types.Type], ...]) -> None:
        self.fields = fields
        super().__init__(name=name)

    @property
    def key(self) -> Any:
        return self.name, self.fields


def numba_type(annotation: Any) -> types.Type:
    """The type inside a kernel of a parameter or field with this annotation."""
    if isinstance(annotation, type) and issubclass(annotation, Bundle):
        return annotation._numba_type_
    return {int: types.int64, float: types.float64, bool: types.boolean}.get(annotation) or get_args(
        annotation
    )[1]


class Bundle:
    """Subclasses annotate their fields: buffers, `int`, `float` and other bundles.

    A buffer is given as an array, or as a length for so many zeros. Python may assign a field again
    between two calls of a kernel; a kernel may only write into buffers.
    """

    _numba_type_: ClassVar[BundleType]

    def __init_subclass__(cls) -> None:
        fields = tuple((name, numba_type(kind)) for name, kind in cls.__annotations__.items())
        cls._numba_type_ = BundleType(cls.__name__, fields)

    def __init__(self, **values: Any) -> None:
        fields = self._numba_type_.fields
        words = np.zeros((len(fields), 2), np.int64)  # each field's address or value, and its length
        vars(self).update(_words=words, _address=words.ctypes.data)
        for name, _ in fields:
            setattr(self, name, values.pop(name))
        if values:
            raise TypeError(f"{type(self).__name__} has no field {next(iter(values))}")

    def __setattr__(self, name: str, value: Any) -> None:
        place = list(type(self).__annotations__).index(name)
        kind, words = self._numba_type_.fields[place][1], vars(self)["_words"]
        if isinstance(kind, BufferType):
            value = _as_buffer(value, kind.item)
            words[place] = value.ctypes.data, len(value)
        elif isinstance(kind, BundleType):
            words[place, 0] = vars(value)["_address"]
        else:
            words.view(str(kind))[place, 0] = value
        vars(self)[name] = value


def _as_buffer(value: Any, item: types.Type) -> npt.NDArray[Any]:
    is_length = isinstance(value, int | np.integer)
    if isinstance(item, VectorType):
        rows = aligned_rows(int(value) if is_length else len(value), item.width)
        if not is_length:
            rows[:] = value
        return rows
    return np.zeros(value, str(item)) if is_length else np.ascontiguousarray(value, str(item)).reshape(-1)


@register_model(BundleType)
class _BundleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: BundleType) -> None:
        super().__init__(manager, kind, _WORD)


@register_model(BufferType)
class _BufferModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: BufferType) -> None:
        super().__init__(manager, kind, ir.LiteralStructType([_WORD, _WORD]))


@unbox(BundleType)
def _unbox(kind: BundleType, thing: Any, c: Any) -> NativeValue:
    address = c.pyapi.object_getattr_string(thing, "_address")
    value = c.pyapi.long_as_longlong(address)
    c.pyapi.decref(address)
    return NativeValue(value)


@templates.infer_getattr
class _FieldTyping(templates.AttributeTemplate):
    key = BundleType

    def generic_resolve(self, kind: BundleType, name: str) -> types.Type | None:  # type: ignore[override]
        return dict(kind.fields).get(name)


@lower_getattr_generic(BundleType)
def _field(context: Any, builder: Any, kind: BundleType, address: Any, name: str) -> Any:
    # Kernels on bundles have short loops. Unrolled, they run slower and take twice as long to compile.
    builder.function.attributes.add("optsize")
    place = [field for field, _ in kind.fields].index(name)
    stored = context.get_value_type(kind.fields[place][1])
    words = builder.gep(builder.inttoptr(address, _WORD.as_pointer()), [_WORD(2 * place)])
    value = builder.load(builder.bitcast(words, stored.as_pointer()))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))  # so that it may leave a loop
    return value


def _indexed(arguments: tuple[types.Type, ...]) -> tuple[types.Type, types.Type] | None:
    """The types of the index and of what it names, if the arguments index a buffer."""
    if not isinstance(arguments[0], BufferType):
        return None
    if isinstance(arguments[1], types.BaseTuple):
        return types.UniTuple(types.int64, 2), types.float32
    return types.int64, arguments[0].item


@templates.infer_global(operator.getitem)
class _ReadTyping(templates.AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        kinds = _indexed(arguments)
        return kinds and templates.signature(kinds[1], arguments[0], kinds[0])


@templates.infer_global(operator.setitem)
class _WriteTyping(templates.AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        kinds = _indexed(arguments)
        return kinds and templates.signature(types.none, arguments[0], *kinds)


@templates.infer_global(len)
class _LengthTyping(templates.AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        return templates.signature(types.int64, *arguments) if isinstance(arguments[0], BufferType) else None


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    buffer, index = arguments[:2]
    has_lane = isinstance(signature.args[1], types.BaseTuple)
    row = builder.extract_value(index, 0) if has_lane else index
    if CHECKED:
        with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", row, builder.extract_value(buffer, 1))):
            message = f"index out of bounds in {builder.function.name}"
            context.call_conv.return_user_exc(builder, IndexError, (message,))
    item = context.get_value_type(signature.args[0].item)
    pointer = builder.gep(builder.inttoptr(builder.extract_value(buffer, 0), item.as_pointer()), [row], True)
    if has_lane:
        pointer = builder.bitcast(pointer, ir.FloatType().as_pointer())
        pointer = builder.gep(pointer, [builder.extract_value(index, 1)], True)
    return pointer


@lower_builtin(operator.getitem, BufferType, types.Any)
def _read(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_pointer(context, builder, signature, arguments))


@lower_builtin(operator.setitem, BufferType, types.Any, types.Any)
def _write(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _pointer(context, builder, signature, arguments))
    return context.get_dummy_value()


@lower_builtin(len, BufferType)
def _length(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_value(arguments[0], 1)
