"""The errors that reach a user as a message, without a traceback, and the exit codes."""

import contextlib
import sys
from collections.abc import Iterable
from difflib import get_close_matches
from enum import IntEnum

TESTED_NUMBA = "0.68"  # the latest


class Exit(IntEnum):
    DONE = 0
    RUNS_FAILED = 1
    BAD_INPUT = 2
    STOPPED_EARLY = 75


class InputError(ValueError):
    """Something the user gave is wrong. The message says what to write instead.

    `key` names the option or argument at fault, so that a job file's reader can add its line.
    """

    def __init__(self, message: str, key: str | None = None) -> None:
        super().__init__(message)
        self.key = key


class WriteError(Exception):
    """Results could not be written. What is stored is intact, and another launch resumes."""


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


def unfit_numba(version: str, error: Exception) -> InputError:
    return InputError(
        f"snm-hpc does not work with numba {version} ({type(error).__name__}); "
        f"run `pip install 'numba>=0.61,<={TESTED_NUMBA}.99'`, which is what it was tested with"
    )


def missing_extra(what: str, package: str, extra: str) -> InputError:
    return InputError(
        f"{what} needs the package {package}, which is not installed; run `pip install {package}`, "
        f"or `pip install '.[{extra}]'` in the snm-hpc checkout"
    )
