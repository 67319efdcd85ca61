"""Derivative-free optimisation and calibration, from one call to campaigns on clusters.

The names in `__all__` are the whole public Python interface. They are imported on first use, so
that reading a result file does not load numba and minimising does not load HDF5.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from snm_hpc._errors import InputError
    from snm_hpc.evaluation._history import History
    from snm_hpc.problems._catalogue import benchmark
    from snm_hpc.problems._separable import PartlySeparable
    from snm_hpc.solvers._minimize import Result, fit, minimize
    from snm_hpc.solvers._scipy_methods import asnm, auto, nm, snm
    from snm_hpc.solvers._summary import Status
    from snm_hpc.store._results import Results, load

__version__ = "0.3.0"
__all__ = [
    "History",
    "InputError",
    "PartlySeparable",
    "Result",
    "Results",
    "Status",
    "asnm",
    "auto",
    "benchmark",
    "fit",
    "load",
    "minimize",
    "nm",
    "snm",
]

_HOMES = {
    "History": "evaluation._history",
    "InputError": "_errors",
    "Results": "store._results",
    "fit": "solvers._minimize",
    "Result": "solvers._minimize",
    "Status": "solvers._summary",
    "PartlySeparable": "problems._separable",
    "benchmark": "problems._catalogue",
    "minimize": "solvers._minimize",
    "asnm": "solvers._scipy_methods",
    "auto": "solvers._scipy_methods",
    "nm": "solvers._scipy_methods",
    "snm": "solvers._scipy_methods",
    "load": "store._results",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'snm_hpc' has no attribute {name!r}")
    value = globals()[name] = getattr(import_module(f"snm_hpc.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
