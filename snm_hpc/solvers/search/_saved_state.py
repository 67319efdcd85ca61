"""A search's state as named arrays, which is what a checkpoint holds.

A name is the path through the nested tuples, such as "gate.best_point". Arrays and fields that a
checkpoint lacks keep their first values, so a state may grow. A change of name, shape or meaning
needs a migration, as _format_1 is.
"""

from collections.abc import Iterator

import numpy as np

from snm_hpc._arrays import Arrays
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._references import Addresses


def named_arrays(**parts: object) -> Arrays:
    """Views, not copies. What is no array or record is a constant, and is left out."""
    return {path: array for name, part in parts.items() for path, array in _walk(name, part)}


def restore_into(state: Arrays, saved: Arrays) -> bool:
    """False, with nothing changed, if `saved` holds something that `state` has no place for."""
    targets, sources = _by_field(state), _by_field(saved)
    for name, source in sources.items():
        target = targets.get(name)
        if target is None or (target.shape, target.dtype) != (source.shape, source.dtype):
            return False
    for name, source in sources.items():
        targets[name][...] = source
    return True


def _walk(path: str, value: object) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, tuple | list):
        for name, item in zip(getattr(value, "_fields", range(len(value))), value, strict=True):
            yield from _walk(f"{path}.{name}", item)
    elif isinstance(value, Record):
        yield path, value.as_array()
    elif isinstance(value, np.ndarray) and not isinstance(value, Addresses):
        yield path, value


def _by_field(arrays: Arrays) -> Arrays:
    flat: Arrays = {}
    for name, array in arrays.items():
        fields = array.dtype.names
        flat |= {f"{name}.{field}": array[field] for field in fields} if fields else {name: array}
    return flat
