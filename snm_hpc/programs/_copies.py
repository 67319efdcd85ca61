"""Private copies of the inputs, which one evaluation hands on to the next if it left them alone.

Each evaluation gets new folders, so a stray process of an earlier one writes into none of them.
Only files move, and only if inode, size, mtime and ctime are as they were. No program can set a
ctime, but two changes within one tick of the file system's clock get the same. So an evaluation
starts in a later tick than its copies' last change, or else they are not used again.
"""

import contextlib
import fcntl
import os
import shutil
import time
from collections.abc import Mapping
from pathlib import Path

from snm_hpc._errors import WriteError
from snm_hpc.problems._sources import Stamp, stamp_of
from snm_hpc.programs._layout import Layout
from snm_hpc.programs._mapped_writes import MappedWrites

_FICLONE = 0x40049409  # linux/fs.h; Btrfs, XFS and ZFS then share the blocks until one is written
_LONGEST_TICK = 2.1  # seconds


class Copies:
    """For one evaluation at a time. `originals` has the stamps of the listed ones, by place."""

    def __init__(self, layout: Layout, originals: Mapping[str, Stamp], scratch: Path) -> None:
        self._layout, self._originals = layout, originals
        self._mapped = MappedWrites(scratch)
        self._stamps: dict[str, Stamp] = {}
        self._seconds: dict[str, float] = {}  # that each took to copy
        self._folder: str | None = None

    def move_to(self, folder: str) -> None:
        """It has its inner folders already. The previous one is removed."""
        stamps, previous, suspects = {}, self._folder, self._mapped.suspects()
        for place, stamp in self._stamps.items():
            with contextlib.suppress(OSError):
                old, new = f"{previous}/{place}", f"{folder}/{place}"
                if place not in suspects and stamp_of(os.lstat(old)) == stamp:
                    os.rename(old, new)  # noqa: PTH104
                    stamps[place] = stamp_of(os.lstat(new))
        self._stamps, self._folder = {}, folder
        if previous is not None:
            remove(previous)
        for place in self._layout.copies:
            if place not in stamps and (copied := self._copy(place, f"{folder}/{place}")):
                stamps[place] = copied
        patience = min(sum(self._seconds.values()), _LONGEST_TICK)
        newest = max((stamp.changed for stamp in stamps.values()), default=0)
        now = _clock_after(newest, folder, patience)
        self._stamps = {place: stamp for place, stamp in stamps.items() if stamp.changed < now}

    def close(self) -> None:
        self._mapped.close()
        if self._folder is not None:
            remove(self._folder)

    def _copy(self, place: str, target: str) -> Stamp | None:
        source, began = self._layout.copies[place], time.monotonic()
        try:
            original = copy_file(source, target)
        except FileNotFoundError:
            if place in self._layout.unlisted:
                return None
            raise
        if place in self._originals and not stamp_of(original).is_like(self._originals[place]):
            raise WriteError(f"{source} has changed since the launch began; put it back as it was")
        self._seconds[place] = time.monotonic() - began
        self._mapped.watch(place, target)
        return stamp_of(os.lstat(target))


def copy_file(source: Path, target: str) -> os.stat_result:
    """The copy is writable, and as old as the original, for `make`. Returns the original's stat."""
    try:
        with source.open("rb", 0) as original, open(target, "xb", 0) as copy:  # noqa: PTH123
            fcntl.ioctl(copy, _FICLONE, original.fileno())
    except OSError:
        shutil.copyfile(source, target)
    status = source.stat()
    os.chmod(target, status.st_mode & 0o777 | 0o600)  # noqa: PTH101
    os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))
    return status


def remove(folder: str) -> None:
    """Also where a program has taken away our permissions."""
    with contextlib.suppress(OSError):  # the usual case, at a third of rmtree's cost
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
        try:
            for name in os.listdir(descriptor):  # noqa: PTH208
                os.unlink(name, dir_fd=descriptor)
        finally:
            os.close(descriptor)
        os.rmdir(folder)  # noqa: PTH106
        return
    shutil.rmtree(folder, ignore_errors=True)
    waiting = [Path(folder)]
    with contextlib.suppress(OSError):
        while waiting:
            if (path := waiting.pop()).is_dir() and not path.is_symlink():
                path.chmod(0o700)
                waiting += path.iterdir()
    shutil.rmtree(folder, ignore_errors=True)


def _clock_after(moment: int, folder: str, patience: float) -> int:
    """The file system's time, once it has passed `moment` or waiting is dearer than copying."""
    deadline, pause = time.monotonic() + patience, 0.0
    while True:
        os.utime(folder)
        now = stamp_of(os.lstat(folder)).changed
        if now > moment or time.monotonic() + pause > deadline:
            return now
        time.sleep(pause)
        pause = min(2 * pause + 1e-4, 0.02)
