"""Bundles of scalars that kernels and Python both change in place."""

import ctypes
from typing import TYPE_CHECKING, Any, get_type_hints

import numpy as np
from numpy.typing import NDArray

_C_TYPES = {
    float: ctypes.c_double,
    int: ctypes.c_int64,
    bool: ctypes.c_bool,
    np.uint64: ctypes.c_uint64,
}

if TYPE_CHECKING:
    from _ctypes import _PyCStructType as _StructureType
else:
    _StructureType = type(ctypes.Structure)


class _RecordType(_StructureType):
    dtype: np.dtype[np.void]

    @classmethod
    def __prepare__(cls, *_: Any, **__: Any) -> dict[str, Any]:
        return {"__slots__": ()}  # so that a misspelt field is an error

    def __init__(cls, *definition: Any) -> None:
        super().__init__(*definition)
        if fields := list(get_type_hints(cls).items()):
            cls._fields_ = [(name, _C_TYPES[kind]) for name, kind in fields]
            cls.dtype = np.dtype(fields, align=True)


class Record(ctypes.Structure, metaclass=_RecordType):
    """A C struct. A subclass declares its fields as annotations: float, int, bool or np.uint64.

    Fields that the constructor is not given are zero.
    """

    def as_array(self) -> NDArray[np.void]:
        """A structured array of one element, in the same memory."""
        return np.ndarray(1, type(self).dtype, memoryview(self))
