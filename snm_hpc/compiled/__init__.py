"""How numba is driven: see docs/development/compiled.md. Private."""

import numba

from snm_hpc._errors import is_missing_from_numba, unfit_numba

try:  # These extend numba, and no pipeline can do without them.
    from snm_hpc.compiled import _holder, _intrinsics, _references, _vectors
except (ImportError, AttributeError) as error:
    if is_missing_from_numba(error):
        raise unfit_numba(numba.__version__, error) from error
    raise

_references.check_layout()

__all__ = ["_holder", "_intrinsics", "_references", "_vectors"]
