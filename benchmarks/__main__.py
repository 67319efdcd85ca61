"""Prints each figure beside its goal and its floor, as Markdown. Run it on an idle machine.

It exits 1 if a figure falls below its floor or cannot be measured, or if a group crashes.
A missed goal and a skipped group are only reported.
"""

import argparse
import os
import time
import traceback
from pathlib import Path

from benchmarks.figure import HEADER, Figure, Skipped
from benchmarks.groups import NEEDS, QUICK, figures_of
from snm_hpc.cluster._launcher import use_one_thread
from snm_hpc.cluster._provenance import cpu_model

HASWELL = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+sse4.2,+popcnt",
    "NPY_ENABLE_CPU_FEATURES": "X86_V3",
    "OPENBLAS_CORETYPE": "Haswell",
}


class Summary:
    def __init__(self) -> None:
        self.figures = 0
        self.skipped: list[str] = []
        self.missed: list[str] = []
        self.failed: list[str] = []

    def note(self, group: str, found: Figure | Skipped) -> None:
        if isinstance(found, Skipped):
            self.skipped.append(f"`{group}`: {found.what}. It needs {found.lacking}")
            return
        self.figures += 1
        line = f"`{group}`: {found.what}: {found.shown}"
        if found.is_missed:
            self.missed.append(f"{line}, against {found.goal_shown}")
        if found.has_failed:
            self.failed.append(
                f"{line}, against {found.floor_shown}" if found.floor_shown else line
            )

    def text(self) -> str:
        lists = {"Skipped": self.skipped, "Goals missed": self.missed, "Failed": self.failed}
        return "\n\n".join(
            "\n- ".join([f"{title}: {len(lines)}", *lines]) for title, lines in lists.items()
        )


def main(words: list[str] | None = None) -> int:
    arguments = _parse(words)
    use_one_thread()
    os.environ.update(HASWELL if arguments.avx2 else {})
    os.environ.update({"NIST_STRD": arguments.nist} if arguments.nist else {})
    print(f"{cpu_model()}, {os.cpu_count()} cores{', AVX2 code' if arguments.avx2 else ''}")
    summary, began = Summary(), time.monotonic()
    for group in arguments.groups:
        _run(group, arguments.quick, summary)
    minutes = (time.monotonic() - began) / 60
    print(f"\n## Summary\n\n{summary.figures} figures in {minutes:.1f} min\n\n{summary.text()}")
    return 1 if summary.failed else 0


def _parse(words: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(NEEDS)} (default: all)")
    parser.add_argument("--quick", action="store_true", help="a subset of under 10 minutes")
    parser.add_argument("--avx2", action="store_true", help="keep numba and NumPy to AVX2")
    parser.add_argument("--nist", metavar="DIR", help="the folder of NIST's .dat files")
    arguments = parser.parse_args(words)
    known = QUICK if arguments.quick else NEEDS
    if unknown := set(arguments.groups) - set(known):
        parser.error(f"there is no group {unknown.pop()} among {', '.join(known)}")
    if arguments.nist and not any(Path(arguments.nist).glob("*.dat")):
        parser.error(f"there is no .dat file in {arguments.nist}")
    arguments.groups = arguments.groups or list(known)
    return arguments


def _run(group: str, is_quick: bool, summary: Summary) -> None:
    print(f"\n## {group}\n\n{HEADER}", flush=True)
    began = time.monotonic()
    try:
        for found in figures_of(group, is_quick):
            print(found.row(), flush=True)
            summary.note(group, found)
    except Exception as error:  # the other groups are still worth measuring
        traceback.print_exc()
        summary.failed.append(f"`{group}` crashed: {error!r}")
    print(f"\n`{group}` took {time.monotonic() - began:.0f} s", flush=True)


if __name__ == "__main__":
    raise SystemExit(main())
