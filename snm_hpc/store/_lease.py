"""One writer for an output, without file locks and without comparing the clocks of two nodes.

The writer owns the lease file with the highest number and keeps changing it. A lease whose process
is gone, or that stands still, is taken over by creating the next number; only one contender can.
"""

import contextlib
import json
import os
import socket
import threading
import time
from pathlib import Path

from snm_hpc._errors import InputError

BEAT_SECONDS = 1.0
PATIENCE_SECONDS = 15.0


class Lease:
    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._holder = {
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "process_table": _process_table(),
            "born": _birth(os.getpid()),
        }
        self._path = self._acquire()
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._keep_beating, daemon=True)
        self._heart.start()

    def is_held(self) -> bool:
        """False if this process was frozen for so long that another took over."""
        return _newest(self._directory) == self._path and self._is_mine()

    def release(self) -> None:
        self._released.set()
        self._heart.join()
        if self.is_held():
            for path in sorted(self._directory.glob("lease.*"), key=_number):
                path.unlink(missing_ok=True)

    def _acquire(self) -> Path:
        while True:
            newest = _newest(self._directory)
            if newest is not None and (holder := _living_holder(newest)):
                raise InputError(
                    f"another snm-hpc run ({holder}) is writing to this output; "
                    "wait for it to end, or choose another output with -o"
                )
            self._directory.mkdir(parents=True, exist_ok=True)
            number = _number(newest) + 1 if newest is not None and newest.exists() else 0
            path = self._directory / f"lease.{number}"
            with contextlib.suppress(FileExistsError):
                path.touch(exist_ok=False)
                try:
                    self._beat(path)
                except OSError:
                    path.unlink()
                    raise
                return path

    def _is_mine(self) -> bool:
        holder = _holder_in(_text(self._path))
        return all(holder.get(key) == value for key, value in self._holder.items())

    def _keep_beating(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            with contextlib.suppress(OSError):
                if self._is_mine():
                    self._beat(self._path)

    def _beat(self, path: Path) -> None:
        # Rewritten in place at a constant length, so it also works on a full disk.
        with path.open("r+") as file:
            file.write(json.dumps(self._holder | {"beat": f"{time.monotonic():020.6f}"}))


def current_writer(directory: Path) -> str | None:
    """Who seems to be writing now. A quick guess, for `status`: it does not wait for a beat."""
    newest = _newest(directory)
    if newest is None:
        return None
    holder = _holder_in(_text(newest))
    alive = _is_alive(holder)
    if alive is None:
        with contextlib.suppress(FileNotFoundError):
            alive = time.time() - newest.stat().st_mtime < 4 * PATIENCE_SECONDS
    return _name(holder) if alive else None


def living_writer(directory: Path) -> str | None:
    """Who is writing now. For a writer on another node it waits for a beat, up to 15 s."""
    newest = _newest(directory)
    return None if newest is None else _living_holder(newest)


def _living_holder(path: Path) -> str | None:
    text = _text(path)
    holder = _holder_in(text)
    alive = _is_alive(holder)
    if alive is not None:
        return _name(holder) if alive else None
    deadline = time.monotonic() + PATIENCE_SECONDS
    while time.monotonic() < deadline and path.exists():
        time.sleep(BEAT_SECONDS / 4)
        if (later := _text(path)) not in (text, ""):
            return _name(_holder_in(later))
    return None


def _is_alive(holder: dict[str, object]) -> bool | None:
    """None where this process cannot tell, as for a writer on another node."""
    table = _process_table()
    if table is None or holder.get("process_table") != table or not holder.get("born"):
        return None
    return _birth(holder["pid"]) == holder["born"]


def _process_table() -> str | None:
    """Equal for two processes only if a pid means the same to both."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()} {os.getuid()}"
    except OSError:
        return None


def _birth(pid: object) -> str | None:
    """The start time of a living process, which tells it from a later one with its pid."""
    fields = _text(Path(f"/proc/{pid}/stat")).rpartition(")")[2].split()
    return fields[19] if fields and fields[0] not in "ZX" else None


def _newest(directory: Path) -> Path | None:
    return max(directory.glob("lease.*"), key=_number, default=None)


def _number(path: Path) -> int:
    return int(path.suffix[1:]) if path.suffix[1:].isdigit() else -1


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _holder_in(text: str) -> dict[str, object]:
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError):
        return {}


def _name(holder: dict[str, object]) -> str:
    return f"pid {holder.get('pid', '?')} on {holder.get('host', '?')}"
