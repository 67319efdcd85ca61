"""The user's own files behind an objective, and their hashes."""

import ast
import contextlib
import hashlib
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from importlib.machinery import PathFinder
from pathlib import Path

from snm_hpc._errors import InputError

_LARGEST_CHECKED = 16_000_000  # bytes; a larger file is hashed by rank 0 only
_NOT_LOCAL = [Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "platstdlib")]
_NOT_LOCAL.append(Path(__file__).resolve().parents[1])


def hash_of(path: Path) -> str:
    """Of a file, or of all in a folder. Python's line ends do not matter."""
    if path.is_dir():
        inner = sorted(p for p in path.rglob("*") if p.is_file() and "__pycache__" not in p.parts)
        listing = "".join(f"{hash_of(file)} {file.relative_to(path)}\n" for file in inner)
        return hashlib.sha256(os.fsencode(listing)).hexdigest()
    if path.suffix == ".py":
        return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_unchanged(hashes: Mapping[str, str]) -> None:
    for name, expected in hashes.items():
        path = Path(name)
        if not path.exists():
            raise InputError(f"there is no file {path}")
        is_small = path.is_file() and path.stat().st_size <= _LARGEST_CHECKED
        if is_small and hash_of(path) != expected:
            raise InputError(f"{path} differs from the one that rank 0 read")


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
