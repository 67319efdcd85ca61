"""A fresh interpreter, outside the MPI launch, that takes all its descendants with it.

It has a session of its own, so a signal to the rank's process group spares it. When the rank is
gone, even by SIGKILL, the kernel tells it so, and it kills whatever was started below it.
"""

import contextlib
import importlib
import json
import multiprocessing
import os
import pkgutil
import shutil
import signal
import subprocess
import sys
import tempfile
import traceback
import warnings
from collections.abc import Callable, Mapping, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NoReturn, Self, TypeVar

from snm_hpc._errors import InputError, one_line_warning
from snm_hpc.processes._environment import for_users_code
from snm_hpc.processes._family import (
    STOP_SIGNALS,
    Died,
    adopt_orphans,
    kill_descendants,
    kill_family,
    kill_group,
    signal_when_orphaned,
)

T = TypeVar("T")
_PROGRAM = f"""import json, sys
sys.path[:] = json.loads(sys.argv.pop())
from {__name__} import _serve
_serve(int(sys.argv.pop()), int(sys.argv.pop()))"""
_scratch: list[Path] = []


class Guardian:
    """Create it on the main thread. Stop signals are blocked there until a call unblocks them.

    It inherits the file descriptors in `shared`, under the same numbers.
    """

    def __init__(
        self, variables: Mapping[str, str] | None = None, shared: Sequence[int] = ()
    ) -> None:
        self._pipe, far_end = multiprocessing.Pipe()
        arguments = str(os.getpid()), str(far_end.fileno()), json.dumps(list(map(str, sys.path)))
        blocked = signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)
        try:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, *arguments],
                stdin=subprocess.DEVNULL,
                env=for_users_code() | dict(variables or {}),
                pass_fds=[far_end.fileno(), *shared],
                start_new_session=True,
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
            far_end.close()
        self._is_busy, self._unread = False, 0

    def begin_importing(self, module: str) -> None:
        self.begin(_import, module)

    def begin(self, function: Callable[..., None], *arguments: Any) -> None:
        """It works on that while the caller goes on."""
        self._pipe.send((function, arguments))
        self._unread += 1

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """All of it must be picklable. An InputError passes through. May raise Died."""
        self._is_busy = True
        try:
            self._pipe.send((function, arguments))
            for _ in range(self._unread + 1):
                answer, error = self._pipe.recv()
        except (EOFError, OSError):
            raise Died(self._process.wait()) from None
        self._is_busy, self._unread = False, 0
        if error is not None:
            raise error
        return answer

    def call_named(self, function: str, *arguments: Any) -> Any:
        """For "module:function", which this process need not import."""
        return self.call(_call_named, function, *arguments)

    def signal(self, number: signal.Signals) -> None:
        self._process.send_signal(number)

    def close(self, last_call: Callable[[], None] | None = None) -> None:
        if self._is_busy or self._unread:
            self.signal(signal.SIGHUP)
        elif last_call is not None:
            with contextlib.suppress(Died):
                self.call(last_call)
        self._pipe.close()
        try:
            self._process.wait(5)
        except subprocess.TimeoutExpired:
            kill_family(self._process.pid)
            self._process.wait()
        kill_group(self._process.pid)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def scratch_directory() -> Path:
    """In the guardian: a folder under TMPDIR that goes when it goes."""
    if not _scratch:
        _scratch.append(Path(tempfile.mkdtemp(prefix="snm-hpc-")))
    return _scratch[0]


def _serve(descriptor: int, parent: int) -> None:
    signal.signal(signal.SIGHUP, _leave)
    signal_when_orphaned(parent, signal.SIGHUP)
    adopt_orphans()
    warnings.formatwarning = one_line_warning
    os.set_inheritable(descriptor, False)
    pipe = Connection(descriptor)
    try:
        with contextlib.suppress(EOFError, OSError):
            while True:
                pipe.send(_answer(*pipe.recv()))
    finally:
        _leave()


def _import(module: str) -> None:
    importlib.import_module(module)


def _call_named(function: str, *arguments: Any) -> Any:
    return pkgutil.resolve_name(function)(*arguments)


def _answer(function: Callable[..., T], arguments: Any) -> tuple[T | None, Exception | None]:
    try:
        return function(*arguments), None
    except InputError as error:
        return None, error
    except Exception:
        return None, RuntimeError(traceback.format_exc())


def _leave(*_: object) -> NoReturn:
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    kill_descendants()
    for folder in _scratch:
        shutil.rmtree(folder, ignore_errors=True)
    os._exit(0)
