"""On tmpfs, a write through mmap can leave a file's times as they were. There a file that was
opened for writing counts as changed, which inotify(7) tells us."""

import contextlib
import ctypes
import functools
import os
import struct
from pathlib import Path

import psutil

_IN_CLOSE_WRITE, _IN_Q_OVERFLOW = 0x8, 0x4000
_EVENT = struct.Struct("iIII")  # watch, mask, cookie, and the length of a name, which is 0 here


class MappedWrites:
    """Watches files in `scratch`, under any later name. On other file systems it does nothing."""

    def __init__(self, scratch: Path) -> None:
        self._is_needed = _is_in_memory(scratch)
        self._c = ctypes.CDLL(None)
        self._events = -1
        if self._is_needed:
            self._events = self._c.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
        self._watches: dict[str, int] = {}  # negative where the kernel had none left

    def watch(self, name: str, path: str) -> None:
        if self._is_needed:
            watch = self._c.inotify_add_watch(self._events, os.fsencode(path), _IN_CLOSE_WRITE)
            self._watches[name] = watch

    def suspects(self) -> set[str]:
        """Those that may have been written since the last call."""
        written: set[int] = set()
        with contextlib.suppress(BlockingIOError):
            while self._events >= 0:
                for watch, mask, *_ in _EVENT.iter_unpack(os.read(self._events, 1 << 16)):
                    written.update(self._watches.values() if mask & _IN_Q_OVERFLOW else [watch])
        return {name for name, watch in self._watches.items() if watch < 0 or watch in written}

    def close(self) -> None:
        if self._events >= 0:
            os.close(self._events)
            self._events = -1


@functools.cache
def _is_in_memory(folder: Path) -> bool:
    path = folder.resolve()
    mounts = [each for each in psutil.disk_partitions(True) if path.is_relative_to(each.mountpoint)]
    innermost = max(reversed(mounts), key=lambda each: len(each.mountpoint), default=None)
    return innermost is not None and innermost.fstype in ("tmpfs", "ramfs")
