"""A numba whose private parts have changed costs a warning, and nothing else."""

import inspect
import os
import subprocess
import sys

import numba
import pytest

from snm_hpc import benchmark, minimize
from snm_hpc._errors import LOWEST_NUMBA, TESTED_NUMBA, KernelError
from snm_hpc.compiled import _pipelines
from snm_hpc.compiled._jit import inlined, kernel

# Renames one name in all of numba's source as it is imported, as a new release might.
RENAME = """
import importlib.machinery, importlib.util, re, sys, warnings

loader, word = importlib.machinery.SourceFileLoader, re.compile(rf"\\b{sys.argv[1]}\\b")
usual = loader.get_code

def get_code(self, name):
    source = self.get_source(name) if name.startswith("numba.") else ""
    if sys.argv[1] not in source:
        return usual(self, name)
    return compile(word.sub(sys.argv[1] + "_2", source), self.path, "exec", dont_inherit=True)

loader.get_code = get_code
warnings.simplefilter("always", RuntimeWarning)
"""


def visited_points():
    """At this n, nm's vector code and every part of a dot product have their turn."""
    import hashlib

    f, digest = benchmark("rosenbrock", 23, "shift-rotate"), hashlib.sha256()

    def watched(x):
        digest.update(x.tobytes() + f(x).hex().encode())
        return f(x)

    assert minimize(watched, bounds=f.bounds, method="nm", seed=0, max_evals=2000).nfev == 2000
    return digest.hexdigest()


def run_without(name, cache, **switches):
    program = f"{RENAME}\nfrom snm_hpc import *\n{inspect.getsource(visited_points)}"
    switches = {"SNM_HPC_STOCK_NUMBA": "0", "NUMBA_CACHE_DIR": str(cache), **switches}
    command = [sys.executable, "-c", f"{program}\nprint(visited_points())", name]
    return subprocess.run(command, env=os.environ | switches, capture_output=True, text=True)


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    """The first test finds it empty. The others load the stock pipeline's code from it."""
    return tmp_path_factory.mktemp("cache")


@pytest.mark.xdist_group("fallback")
@pytest.mark.parametrize(
    "name",
    [
        "_linking_libraries",  # missed only once all steps of a kernel are compiled
        "_data_layout",  # missed in the first step
        "JITCodeLibrary",  # missed at import
        "ReconstructSSA",
        "_load_overload",  # of the cache
        "_cache",
    ],
)
def test_a_renamed_private_part_gives_one_warning_and_the_same_points(name, cache):
    done = run_without(name, cache)
    assert done.stdout.strip() == visited_points(), done.stderr
    (warning,) = (line for line in done.stderr.splitlines() if "Warning: " in line)
    assert "stock pipeline" in warning
    assert name in warning


@pytest.mark.xdist_group("fallback")
def test_the_switch_takes_the_stock_pipeline_without_a_word(cache):
    done = run_without("JITCodeLibrary", cache, SNM_HPC_STOCK_NUMBA="1")
    assert (done.stdout.strip(), done.stderr) == (visited_points(), "")


def test_a_switch_is_0_or_1(tmp_path):
    done = run_without("no_such_name", tmp_path, SNM_HPC_STOCK_NUMBA="no")
    assert "SNM_HPC_STOCK_NUMBA is 'no'; set it to 1 or 0" in done.stderr


@inlined
def twice(k):
    return 2 * k


def misspelt(k):
    return twice(k).no_such_field


def correct(k):
    return twice(k)


@pytest.mark.filterwarnings("error")
def test_an_error_in_a_kernel_is_ours_and_changes_no_pipeline():
    before, broken = list(_pipelines._pipelines), kernel(misspelt)
    for _ in range(2):
        with pytest.raises(KernelError, match=r"misspelt\. That is a bug in snm-hpc") as caught:
            broken(1)
        assert "no_such_field" in str(caught.value.__cause__)
    assert _pipelines._pipelines == before
    assert kernel(correct)(21) == 42


def test_with_an_untested_numba_that_error_names_the_tested_ones(monkeypatch):
    monkeypatch.setattr(numba, "__version__", "0.100.0rc1")
    with pytest.raises(KernelError, match=f"numba>={LOWEST_NUMBA},<={TESTED_NUMBA}"):
        kernel(misspelt)(1)
