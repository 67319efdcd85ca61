"""Tries a reference to a user's function in a process of its own, since importing it may crash."""

import inspect
import signal
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from snm_hpc._errors import InputError
from snm_hpc.problems._loading import load_reference
from snm_hpc.problems._sources import local_imports
from snm_hpc.processes._family import STOP_SIGNALS, Died
from snm_hpc.processes._guardian import Guardian


class Inspected(NamedTuple):
    source_hash: str
    imports: dict[str, Path]  # local ones, by module name
    signature: inspect.Signature | None  # None for a function that is written in C

    def check_call(self, reference: str, names: Sequence[str], keywords: Mapping[str, Any]) -> None:
        try:
            if self.signature is not None:
                self.signature.bind(*names, **keywords)
        except TypeError as error:
            call = ", ".join([*names, *(f"{name}=..." for name in keywords)])
            raise InputError(f"{reference} cannot be called with ({call}): {error}") from None


def inspect_reference(reference: str, directory: Path) -> Inspected:
    with Guardian({"SNM_HPC_RANK": "0"}) as guardian:
        try:
            return guardian.call(_inspect, reference, directory)
        except Died as death:
            raise InputError(f"importing {reference} failed: the process {death}") from None


def _inspect(reference: str, directory: Path) -> Inspected:
    for number in STOP_SIGNALS:  # they are the caller's concern
        signal.signal(number, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    before = set(sys.modules)
    loaded = load_reference(reference, directory)
    modules = {name: module for name, module in sys.modules.copy().items() if name not in before}
    imports = local_imports(loaded.file, modules) if loaded.file else {}
    return Inspected(loaded.source_hash, imports, _bare_signature(loaded.value))


def _bare_signature(function: Any) -> inspect.Signature | None:
    """Without defaults and annotations, which could be objects of the user's."""
    try:
        parameters = inspect.signature(getattr(function, "py_func", function)).parameters.values()
    except (TypeError, ValueError):
        return None
    return inspect.Signature(
        [
            inspect.Parameter(p.name, p.kind, default=p.empty if p.default is p.empty else None)
            for p in parameters
        ]
    )
