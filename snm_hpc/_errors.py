"""The errors that reach a user as a message, without a traceback, and the exit codes."""

import contextlib
import re
import sys
from collections.abc import Iterable
from difflib import get_close_matches
from enum import IntEnum

LOWEST_NUMBA, TESTED_NUMBA = "0.61", "0.68"  # the range that pyproject.toml allows
_TESTED_NUMBA_CURE = (
    f"run `pip install 'numba>={LOWEST_NUMBA},<={TESTED_NUMBA}.99'`, which it was tested with"
)


class Exit(IntEnum):
    DONE = 0
    RUNS_FAILED = 1
    BAD_INPUT = 2
    STOPPED_EARLY = 75


class InputError(ValueError):
    """Something that the user gave is wrong. The message says what to write instead.

    Parameters
    ----------
    message : str
        What is wrong, and the cure.
    key : str, optional
        The option or argument at fault, so that a job file's reader can add its line.

    Examples
    --------
    >>> import snm_hpc
    >>> try:
    ...     snm_hpc.benchmark("spere", 10)
    ... except snm_hpc.InputError as error:
    ...     print(error)
    unknown function 'spere'; did you mean 'sphere'?
    """

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key


class WriteError(Exception):
    """Results could not be written. What is stored is intact, and another launch resumes."""


class KernelError(RuntimeError):
    """One of our own kernels does not compile. The compiler's error is its cause."""


class Interrupted(BaseException):
    """Ends an evaluation when a launch stops. Not an Exception, so that objectives let it pass."""


def one_line_warning(message: Warning | str, *_: object, **__: object) -> str:
    """For `warnings.formatwarning`."""
    return f"snm-hpc: warning: {message}\n"


def report_error(error: InputError | WriteError) -> Exit:
    is_input = isinstance(error, InputError)
    cure = "" if is_input else ". Stored runs are safe; once that is mended, run again to go on."
    with contextlib.suppress(OSError):
        print(f"snm-hpc: {error}{cure}", file=sys.stderr, flush=True)
    return Exit.BAD_INPUT if is_input else Exit.STOPPED_EARLY


def suggest(word: str, choices: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest valid one, or else all of them."""
    names = list(choices)
    nearest = get_close_matches(word.lower(), names, n=1)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(names)}"


def is_missing_from_numba(error: ImportError | AttributeError) -> bool:
    owner = error.name if isinstance(error, ImportError) else getattr(error.obj, "__name__", None)
    return str(owner).partition(".")[0] in ("numba", "llvmlite")


def unfit_numba(version: str, error: Exception) -> InputError:
    return InputError(f"snm-hpc does not work with numba {version} ({error}); {_TESTED_NUMBA_CURE}")


def failed_kernel(name: str, numba_version: str) -> KernelError:
    def minor(version: str) -> list[int]:
        return [int(number) for number in re.findall(r"\d+", version)[:2]]

    message = f"snm-hpc cannot compile its own kernel {name}"
    if minor(LOWEST_NUMBA) <= minor(numba_version) <= minor(TESTED_NUMBA):
        return KernelError(f"{message}. That is a bug in snm-hpc; please report this traceback")
    return KernelError(f"{message} with numba {numba_version}; {_TESTED_NUMBA_CURE}")


def missing_extra(what: str, package: str, extra: str) -> InputError:
    return InputError(
        f"{what} needs the package {package}, which is not installed; run `pip install {package}`, "
        f"or `pip install '.[{extra}]'` in the snm-hpc checkout"
    )
