"""Bundles of scalars that kernels change in place."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast, get_type_hints

import numpy as np


class Record:
    """A subclass declares its fields as annotations: float, int, bool or a NumPy scalar type.

    An instance is one element of a structured array, which is how numba shares a struct with
    Python. So kernels write `state.count`, and Python writes `state["count"]`.
    """

    _dtype: ClassVar[np.dtype[np.void]]

    def __init_subclass__(cls) -> None:
        fields = {name: kind for name, kind in get_type_hints(cls).items() if name != "_dtype"}
        cls._dtype = np.dtype(list(fields.items()), align=True)

    @classmethod
    def new(cls, **values: float) -> Self:
        """Fields that are not given are zero."""
        record = np.zeros(1, cls._dtype)[0]
        for name, value in values.items():
            record[name] = value
        return cast(Self, record)

    @classmethod
    def made_by(cls, zeros: Callable[[int, Any], Any]) -> Self:
        """In the memory that `zeros` hands out, as `np.zeros` does."""
        return cast(Self, zeros(1, cls._dtype)[0])

    if TYPE_CHECKING:

        def __getitem__(self, field: str) -> Any: ...

        def __setitem__(self, field: str, value: float) -> None: ...
