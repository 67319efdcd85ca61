"""The user's own files behind an objective, and their hashes."""

import ast
import contextlib
import functools
import hashlib
import importlib.util
import os
import stat
import sys
import sysconfig
from collections.abc import Collection, Iterator, Mapping
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any, NamedTuple

from snm_hpc._errors import InputError, WriteError

_LARGEST_CHECKED = 16_000_000  # bytes; a larger file is hashed again only if its dates differ
_NOT_LOCAL = [Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "platstdlib")]
_NOT_LOCAL.append(Path(__file__).resolve().parents[1])


class InputChanged(InputError, WriteError):
    """Bad input before a launch's first run. Later it stops the launch, and fails no run."""


class Stamp(NamedTuple):
    """What a write changes. The times are the mtime and the ctime, in nanoseconds."""

    inode: int
    size: int
    modified: int
    changed: int

    def is_like(self, other: "Stamp") -> bool:
        """Also after chmod, or on another node."""
        return (self.size, self.modified) == (other.size, other.modified)


def stamp_of(status: os.stat_result) -> Stamp:
    return Stamp(status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def stamps_within(path: Path) -> dict[str, Stamp | None]:
    """Of a file, or of a folder and all in it, through links. None where Python keeps its cache."""
    stamps: dict[str, Stamp | None] = {}
    waiting, seen = [str(path)], set()
    while waiting:
        with contextlib.suppress(OSError):
            status = os.stat(name := waiting.pop())  # noqa: PTH116 (for speed)
            if stat.S_ISREG(status.st_mode):
                stamps[name] = stamp_of(status)
            elif stat.S_ISDIR(status.st_mode) and (status.st_dev, status.st_ino) not in seen:
                seen.add((status.st_dev, status.st_ino))
                inner = sorted(set(os.listdir(name)) - {"__pycache__"})  # noqa: PTH208
                has_modules = any(each.endswith(".py") for each in inner)
                stamps[name] = None if has_modules else stamp_of(status)
                waiting += (f"{name}/{each}" for each in inner)
    return stamps


def hash_of(path: Path, without: Collection[Path] = ()) -> str:
    """Of a file, or of all in a folder. Python's line ends do not matter."""
    if path.is_dir():
        inner = sorted(p for p in path.rglob("*") if p.is_file() and "__pycache__" not in p.parts)
        inner = [file for file in inner if file not in without]
        listing = "".join(f"{hash_of(file)} {file.relative_to(path)}\n" for file in inner)
        return hashlib.sha256(os.fsencode(listing)).hexdigest()
    if path.suffix == ".py":
        return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Seen(NamedTuple):
    """A file or folder as rank 0 read it.

    Attributes:
        dates: its `dates_of`, which spare other ranks the hashing. Empty if it is not watched.
        without: the files in it that do not count.
    """

    hash: str
    dates: str = ""
    without: tuple[Path, ...] = ()


def dates_of(path: Path, without: Collection[Path] = ()) -> str:
    """A hash of the sizes and mtimes of its files."""
    stamps = stamps_within(path).items()
    files = [(name, s[1:3]) for name, s in stamps if s and Path(name) not in without]
    return hashlib.sha256(ascii(files).encode()).hexdigest()


def check_unchanged(inputs: Mapping[str, Any]) -> None:
    """`inputs` has a `Seen` for each path."""
    for name, seen in inputs.items():
        path = Path(name)
        if not path.exists():
            raise InputChanged(f"there is no file {path}")
        if path.is_file() and path.stat().st_size <= _LARGEST_CHECKED:
            found = hash_of(path)
        elif seen.dates and (dates := dates_of(path, seen.without)) != seen.dates:
            found = _hash_at(path, seen.without, dates)
        else:
            continue
        if found != seen.hash:
            raise InputChanged(f"{path} differs from the one that rank 0 read")


@functools.cache
def _hash_at(path: Path, without: tuple[Path, ...], dates: str) -> str:
    return hash_of(path, without)


def local_imports(file: Path, loaded: Mapping[str, object]) -> dict[str, Path]:
    """By module name: what is neither Python's nor installed, among the `loaded` modules and those
    that `file` or they name in an import statement, which may not have run yet."""
    found = {
        name: Path(path)
        for name, module in loaded.items()
        if isinstance(path := getattr(module, "__dict__", {}).get("__file__"), str)
        and _is_local(Path(path))
    }
    waiting = [("", file), *found.items()] if _is_local(file) else list(found.items())
    while waiting:
        for imported in _imported_by(*waiting.pop()):
            for name, path in _files_of(imported, [str(file.parent), *sys.path]):
                if name not in found and _is_local(path):
                    found[name] = path
                    waiting.append((name, path))
    return {name: path for name, path in sorted(found.items()) if path.resolve() != file.resolve()}


def _is_local(path: Path) -> bool:
    path = path.resolve()
    is_installed = {"site-packages", "dist-packages"} & set(path.parts)
    return path.is_file() and not is_installed and not any(map(path.is_relative_to, _NOT_LOCAL))


def _imported_by(name: str, file: Path) -> Iterator[str]:
    package = name if file.stem == "__init__" else name.rpartition(".")[0]
    with contextlib.suppress(SyntaxError, ValueError):  # an extension module, say
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                with contextlib.suppress(ImportError):
                    relative = "." * node.level + (node.module or "")
                    module = importlib.util.resolve_name(relative, package)
                    yield from (f"{module}.{alias.name}" for alias in node.names)


def _files_of(module: str, folders: list[str]) -> Iterator[tuple[str, Path]]:
    """Of the module and the packages above it, without running any."""
    parts = module.split(".")
    for depth, part in enumerate(parts, 1):
        if (spec := PathFinder.find_spec(part, folders)) is None:
            return
        if spec.origin:
            yield ".".join(parts[:depth]), Path(spec.origin)
        folders = [str(Path(folder, part)) for folder in folders]
