"""Finds the object behind "model.py:loss" or "package.module:name"."""

import functools
import hashlib
import importlib
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from snm_hpc._errors import InputError, suggest


class Loaded(NamedTuple):
    value: Callable[..., Any]
    source_hash: str  # of the file that defines the module
    file: Path | None


def load_reference(reference: str, directory: Path) -> Loaded:
    """A file is relative to `directory`."""
    place, _, name = (part.strip() for part in reference.rpartition(":"))
    if not place or not name:
        raise InputError(f"'{reference}' names no function; write FILE.py:NAME or MODULE:NAME")
    path = (directory / Path(place).expanduser()).resolve()
    if place.endswith(".py") and not path.is_file():
        raise InputError(f"there is no file {path}; the path is relative to the job file")
    try:
        module, source = _run_file(path) if place.endswith(".py") else _import(place, directory)
    except (Exception, SystemExit) as error:
        raise InputError(f"importing {place} failed: {_summary(error)}") from error
    try:
        value = functools.reduce(getattr, name.split("."), module)
    except AttributeError:
        names = [key for key, entry in vars(module).items() if callable(entry)]
        cure = suggest(name, names) if names else "it defines no function"
        raise InputError(f"{place} has no '{name}'; {cure}") from None
    if not callable(value):
        raise InputError(f"{reference} is a {type(value).__name__}; name a function")
    source_hash = hashlib.sha256(source.replace(b"\r\n", b"\n")).hexdigest()
    return Loaded(value, source_hash, Path(str(module.__file__)) if source else None)


@functools.cache
def _run_file(path: Path) -> tuple[ModuleType, bytes]:
    # The bytes that run are the bytes that are hashed; a stale .pyc cannot come between them.
    source = path.read_bytes()
    name = f"{path.stem}_{hashlib.sha256(bytes(path)).hexdigest()[:8]}"
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    _search_in(path.parent)  # for the file's own imports
    exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    return module, source


@functools.cache
def _import(name: str, directory: Path) -> tuple[ModuleType, bytes]:
    _search_in(directory)
    module = importlib.import_module(name)
    file = getattr(module, "__file__", None)
    return module, Path(file).read_bytes() if file and Path(file).is_file() else b""


def _search_in(directory: Path) -> None:
    if str(directory) not in sys.path:
        sys.path.append(str(directory))


def _summary(error: BaseException) -> str:
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename != __file__ and "importlib" not in frame.filename
    ]
    where = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{where}"
