"""How numba is driven: decorators, the cache, views, records, intrinsics, sines. Private."""

import numba

from snm_hpc._errors import unfit_numba

try:  # these lean on numba's internals
    from snm_hpc.compiled import _cache, _holder, _intrinsics, _pipeline, _references

    _references.check_layout()
except Exception as error:
    raise unfit_numba(numba.__version__, error) from error

__all__ = ["_cache", "_holder", "_intrinsics", "_pipeline", "_references"]
