"""Real ranks under real launchers."""

import re
import shutil

import pytest
from helpers import contents, need
from launching import BIN, OPEN_MPI, OPEN_MPI_ENV, SNM_HPC, mpirun

from snm_hpc import load

RUN = [*SNM_HPC, "run", "job.yaml", "-o"]
JOB = """
functions: [rosenbrock, rastrigin]
dimensions: [5, 60]
restarts: 4
transform: shift
methods:
  nm: {budget: &budget {evaluations: 40000}}
  snm: {budget: *budget}
  asnm: {budget: *budget}
"""
OWN = """
functions: [{name: own, objective: "model.py:loss", bounds: [-1, 1]}]
dimensions: 2
restarts: 8
methods: {nm: {budget: {evaluations: 9}}}
"""


def need_open_mpi():
    need(shutil.which(OPEN_MPI[0]), "Debian's Open MPI is not installed")


def test_any_number_of_ranks_and_either_mpi_store_the_same(run, finish):
    run(JOB)
    for ranks in (1, 2, 4):
        assert finish(*mpirun(ranks), *RUN, f"{ranks}.h5").code == 0
        assert contents(f"{ranks}.h5") == contents("out.h5")
        assert set(load(f"{ranks}.h5").runs["rank"]) == set(range(ranks))
    assert load("4.h5").runs["evaluations"].max() == 40_000
    need_open_mpi()
    assert finish(*OPEN_MPI, "-n", 3, *RUN, "open.h5", env=OPEN_MPI_ENV).code == 0
    assert contents("open.h5") == contents("out.h5")
    assert "Open MPI" in load("open.h5").launches[0]["mpi_library"]


def test_a_mixed_campaign_with_an_objective_that_raises(finish, here):
    (here / "model.py").write_text("""
import itertools, numba
calls = itertools.count(1)
def loss(x, centre): return float(((x - centre) ** 2).sum())
@numba.njit
def quick(x, centre): return ((x - centre) ** 2).sum()
def broken(x):
    if next(calls) % 3 == 0: raise RuntimeError("third call")
    return 1.0
def mine(fun, x0, bounds, seed, steps):
    for k in range(steps): fun(x0 * k / steps)
""")
    (here / "job.yaml").write_text("""
functions:
  - {name: fit, objective: "model.py:loss", bounds: [0, null], x0: 1, params: {centre: 2}}
  - {objective: "model:quick", bounds: [-5, 5], params: {centre: [1, 2, 3]}}
  - {objective: "model.py:broken", bounds: [-5, 5]}
  - bbob-f8
dimensions: 3
restarts: 2
methods:
  asnm: {budget: &budget {evaluations: 1500}}
  nm: {budget: *budget}
  scipy-powell: {budget: *budget, multistart: true}
  nlopt-sbplx: {budget: *budget}
  mine: {solver: "model.py:mine", steps: 7}
""")
    answer = finish(*mpirun(4), *RUN, "out.h5")
    assert answer.code == 1, answer.text
    frame = load("out.h5").to_pandas()
    failed = frame[frame.status == "failed"]
    assert (len(frame), set(failed.function), len(failed)) == (40, {"broken"}, 10)
    assert failed.error.str.contains(r"(?s)on rank \d.*model.py.*third call").all()
    solved = frame[frame.function.isin(["fit", "quick"]) & (frame.method == "asnm")]
    assert solved.f_best.max() < 1e-12
    assert frame[frame.function == "bbob-f8"].f_min.nunique() == 2  # an instance a restart


@pytest.mark.parametrize(
    ("job", "words"),
    [
        (JOB.replace("restarts", "restart"), "job.yaml:4: restart: unknown key; did you mean"),
        (JOB.replace("60", "3e6"), "methods.nm at n=3000000 needs 72,001.5 GB"),
    ],
    ids=["key", "memory"],
)
def test_bad_input_is_said_once(finish, here, job, words):
    (here / "job.yaml").write_text(job)
    answer = finish(*mpirun(4), *RUN, "out.h5")
    assert (answer.code, answer.text.count(words), answer.text.count("\n")) == (2, 1, 1)
    assert not list(here.glob("out.h5*"))


@pytest.mark.parametrize(
    ("launcher", "library"),
    [(mpirun(3), "libmpi.so.40"), ([*OPEN_MPI, "-n", 3], str(BIN.parent / "lib/libmpi.so.12"))],
    ids=["copies of rank 0", "an abort in MPI_Init"],
)
def test_one_library_under_the_others_launcher_is_refused(finish, here, launcher, library):
    need_open_mpi()
    (here / "job.yaml").write_text(JOB)
    answer = finish(*launcher, *RUN, "out.h5", env=OPEN_MPI_ENV | {"MPI4PY_LIBMPI": library})
    assert answer.code == 2
    assert answer.text.count("the launcher started 3 processes") == 1
    assert "--mpi=pmi2" in answer.text
    assert not (here / "out.h5").exists()


def test_an_import_that_fails_on_one_rank_ends_all(finish, here):
    (here / "job.yaml").write_text(OWN)
    (here / "model.py").write_text(
        "import os\nif os.environ.get('SNM_HPC_RANK') == '2': import absent\nloss = sum"
    )
    answer = finish(*mpirun(4), *RUN, "out.h5")
    assert answer.code == 2
    assert re.search("on rank 2.*No module named 'absent'", answer.text)


def test_ranks_have_one_thread_and_workers_import_little(finish, here, monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    (here / "job.yaml").write_text(OWN)
    (here / "model.py").write_text("""
import os, sys, threadpoolctl
def loss(x):
    if os.environ["SNM_HPC_RANK"] != "0":
        assert not {"h5py", "pydantic", "rich", "pandas"} & sys.modules.keys()
    return max(pool["num_threads"] for pool in threadpoolctl.threadpool_info())
""")
    assert finish(*mpirun(2), *RUN, "out.h5").code == 0
    runs = load("out.h5").runs
    assert (set(runs["f_best"]), set(runs["rank"])) == ({1}, {0, 1})


def test_one_rank_compiles_and_the_others_load(finish, here):
    (here / "job.yaml").write_text(
        "functions: sphere\ndimensions: 4\nmethods: {snm: {budget: {evaluations: 9}}}"
    )
    env = {"NUMBA_CACHE_DIR": str(here / "cache"), "NUMBA_DEBUG_CACHE": "1"}
    answer = finish(*mpirun(3), *RUN, "out.h5", env=env)
    uses = re.findall(r"data (saved|loaded) \w+ '[^']*_snm\._advance", answer.text)
    assert sorted(uses) == ["loaded", "loaded", "saved"]
