"""The environment variables that change how we compile. They are read once, at import."""

import os

from snm_hpc._errors import InputError


def _is_on(name: str) -> bool:
    value = os.environ.get(name, "")
    if value not in ("", "0", "1"):
        raise InputError(f"{name} is {value!r:.40}; set it to 1 or 0")
    return value == "1"


CHECKS_INDICES = _is_on("SNM_HPC_CHECK_INDICES")
WANTS_STOCK_PIPELINE = _is_on("SNM_HPC_STOCK_NUMBA")
