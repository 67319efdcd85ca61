"""Prints each figure beside its target as a Markdown table. Run it on an idle machine."""

import argparse
import os
from importlib import import_module

from snm_hpc.cluster._launcher import use_one_thread
from snm_hpc.cluster._provenance import cpu_model

GROUPS = (
    "gsl",
    "core",
    "start",
    "solver",
    "million",
    "fits",
    "least_squares",
    "digits",
    "noise",
    "constraints",
    "bbob",
    "largescale",
    "rotated",
    "ablation",
    "cores",
    "containment",
    "command",
    "cluster",
    "nodes",
    "schedule",
    "report",
)
HASWELL = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2,+sse4.2,+popcnt",
    "NPY_ENABLE_CPU_FEATURES": "X86_V3",
    "OPENBLAS_CORETYPE": "Haswell",
}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"any of {', '.join(GROUPS)} (default: all)")
    parser.add_argument("--avx2", action="store_true", help="keep numba and NumPy to AVX2")
    parser.add_argument("--nist", metavar="DIR", help="the folder of NIST's .dat files")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"unknown group {unknown.pop()}")
    use_one_thread()
    os.environ.update(HASWELL if arguments.avx2 else {})
    os.environ.update({"NIST_STRD": arguments.nist} if arguments.nist else {})
    print(f"{cpu_model()}, {os.cpu_count()} cores{', AVX2 code' if arguments.avx2 else ''}")
    misses = 0
    for group in arguments.groups or GROUPS:
        print(f"\n## {group}\n\n| Measure | Figure | Target | Detail |\n|---|---|---|---|")
        for figure in import_module(f"benchmarks.{group}").measure():
            print(figure.row(), flush=True)
            misses += figure.is_missed
    return 1 if misses else 0


if __name__ == "__main__":
    raise SystemExit(main())
