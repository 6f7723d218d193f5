"""`Record`: a plain Python object whose fields and methods compiled code can use too.

numba's own classes either cannot be cached on disk, or count references to each array at each
access, which costs more than serving a request. A record instead keeps its numbers, and the
addresses of its arrays, in one table; compiled code holds just a pointer to that table.
"""

import inspect
import sys
from collections.abc import Callable
from functools import cache
from types import MethodType
from typing import Any, cast

import numba

from . import record_type
from .compiling import Function, compile_as
from .digest import digest
from .field_array import FieldArray
from .memory import zeros
from .record_type import RecordType

SCALARS = {bool: numba.boolean, int: numba.int64, float: numba.float64}


class _BuildsTable(type):
    def __call__(cls, *args: Any, **kwargs: Any) -> Any:
        record = super().__call__(*args, **kwargs)
        record._build_table()
        return record


class Record(metaclass=_BuildsTable):
    """A subclass annotates its fields, and sets them all in `__init__`.

    A field is a bool, an int, a float, a C-contiguous array or another record. Methods marked
    `@kernel` or `@compiled_method` are compiled for each subclass, so overriding one costs nothing.
    """

    def _build_table(self) -> None:
        annotations = _annotations(type(self))
        values = {name: self.__dict__.pop(name) for name in annotations}
        kinds = tuple(map(_kind, annotations.values(), values.values()))
        layout = _layout(type(self), kinds)
        table = zeros(layout.words)
        self.__dict__.update(
            _numba_type_=layout, _table=table, _floats=table.view(float), address=table.ctypes.data
        )
        for name, value in values.items():
            self._store(name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        if "_table" not in self.__dict__ or name not in self._numba_type_.fields:
            self.__dict__[name] = value
            return
        kind, _ = self._numba_type_.fields[name]
        if isinstance(kind, FieldArray | RecordType) and _kind(None, value) != kind:
            raise TypeError(f"{type(self).__name__}.{name} must stay a {kind}")
        self._store(name, value)

    def _store(self, name: str, value: Any) -> None:
        kind, word = self._numba_type_.fields[name]
        if type(kind) is FieldArray:
            for offset, number in enumerate((value.ctypes.data, *value.shape)):
                self._table[word + offset] = number
        elif type(kind) is RecordType:
            self._table[word] = value.address
        else:
            (self._floats if kind is numba.float64 else self._table)[word] = value
            return
        self.__dict__[name] = value

    def __getattr__(self, name: str) -> Any:
        if "_table" not in self.__dict__ or name not in self._numba_type_.fields:
            raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")
        kind, word = self._numba_type_.fields[name]
        return self._floats.item(word) if kind is numba.float64 else self._table.item(word)

    def __getstate__(self) -> dict[str, Any]:
        private = ("_numba_type_", "_table", "_floats", "address")
        names = (self.__dict__.keys() | self._numba_type_.fields.keys()) - set(private)
        return {name: getattr(self, name) for name in sorted(names)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        self._build_table()


class _Method:
    """Compiles a method once for each layout of its record, each into a cache file of its own."""

    def __init__(self, function: Callable[..., Any], parallel: bool) -> None:
        self.__wrapped__, self.parallel = function, parallel
        self.dispatchers: dict[str, Callable[..., Any]] = {}

    def __get__(self, record: Record | None, owner: type) -> Any:
        if record is None:
            return self
        layout = record._numba_type_.name
        if layout not in self.dispatchers:
            name = f"{layout}.{self.__wrapped__.__name__}"
            self.dispatchers[layout] = compile_as(self.__wrapped__, name, self.parallel)
        return MethodType(self.dispatchers[layout], record)


def compiled_method(function: Function, parallel: bool = False) -> Function:
    """Mark a `Record` method that runs compiled, whether Python or a kernel calls it."""
    return cast(Function, _Method(function, parallel))


@cache
def _annotations(cls: type) -> dict[str, Any]:
    return {
        name: annotation
        for base in reversed(cls.__mro__)
        for name, annotation in inspect.get_annotations(base).items()
    }


_array_type = cache(lambda dtype, ndim: FieldArray(numba.from_dtype(dtype), ndim))


def _kind(annotation: Any, value: Any) -> Any:
    if annotation in SCALARS:
        return SCALARS[annotation]
    if isinstance(value, Record):
        return value._numba_type_
    if not value.flags.c_contiguous:
        raise TypeError("a record's arrays must be C-contiguous")
    return _array_type(value.dtype, value.ndim)


_LAYOUTS: dict[tuple[Any, ...], RecordType] = {}


def _layout(cls: type, kinds: tuple[Any, ...]) -> RecordType:
    key = cls, *map(id, kinds)  # numba keeps one object for each type, and hashes it slowly
    return _LAYOUTS.get(key) or _LAYOUTS.setdefault(key, _new_layout(cls, kinds))


def _new_layout(cls: type, kinds: tuple[Any, ...]) -> RecordType:
    # The type's name is part of the name of its methods' cached code.
    modules = [vars(sys.modules[base.__module__]) for base in cls.__mro__[:-1]]
    name = f"{cls.__name__}_{digest(modules, repr((cls.__module__, kinds)))}"
    record_type.CLASSES[name] = cls
    return RecordType(name, dict(zip(_annotations(cls), kinds, strict=True)))
