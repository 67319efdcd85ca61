"""Jobs on a real C library and a real outside program."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
from helpers import need

from snm_hpc import load

SOURCE = Path(__file__).parent / "calibration/fragile.c"
_MODEL = """
import ctypes, pathlib
library = ctypes.CDLL(str(pathlib.Path(__file__).with_name("fragile.so")))
library.loss.restype = ctypes.c_double
def loss(x, fault):
    return library.loss(ctypes.c_void_p(x.ctypes.data), fault.encode())
"""
PARAMETERS = "parameters: {a: {bounds: [250, 500], x0: 479.99}, b: [250, 500]}, x0_restarts: first"


def build(folder):
    need(shutil.which("gcc"), "there is no C compiler")
    subprocess.run(["gcc", SOURCE, "-o", folder / "simulate"], check=True)
    subprocess.run(["gcc", "-shared", "-fPIC", SOURCE, "-o", folder / "fragile.so"], check=True)
    (folder / "model.py").write_text(_MODEL)
    (folder / "in.txt").write_text("a={{a}} b={{ b }}\n")


def library(fault, more=""):
    call = f"objective: 'model.py:loss', params: {{fault: {fault}}}"
    return f"{{name: library-{fault}, {call}, {PARAMETERS}, {more}}}"


def program(fault, more=""):
    call = f"command: ./simulate {fault}, templates: in.txt"
    result = r"result: {file: out.txt, pattern: 'chi2 = (\S+)'}"
    return f"{{name: program-{fault}, {call}, {result}, {PARAMETERS}, {more}}}"


def every_fault(cores):
    functions = [library(fault) for fault in ("segfault", "exit", "leak")]
    functions += [library("hang", "timeout: 1"), program("hang", "timeout: 0.5")]
    functions += [program("segfault"), program("exit")]
    methods = f"{{auto: {{cores: {cores}, budget: {{evaluations: 120}}}}}}"
    return f"functions: [{', '.join(functions)}]\nrestarts: 2\nmethods: {methods}"


def value(x):
    return (x[..., 0] - 400) * (x[..., 0] - 400) + (x[..., 1] - 300) * (x[..., 1] - 300)


def check_every_fault(path):
    causes = {"segfault": "SIGSEGV", "exit": "exited with code 0", "hang": "timeout of 1 s"}
    endings = {"segfault": "crash", "exit": "no_result", "hang": "timeout"}
    with load(path) as results:
        frame = results.to_pandas()
        assert len(frame) == 14
        for run in frame.itertuples():
            key, (kind, fault) = (run.function, 2, "auto", run.restart), run.function.split("-")
            if np.isfinite(run.f_best):
                assert run.f_best == value(results.best_point(*key))
            if run.status == "failed":
                assert kind == "library"
                assert causes[fault] in run.error
                assert float(run.error.partition("at a = ")[2].partition(",")[0]) > 480
            else:
                assert (run.evaluations, run.f_best < 1e-6) == (120, True)
            if kind == "program":
                history = results.history(*key)
                is_bad = history.x[:, 0] > 480
                assert history.outcome.tolist() == np.where(is_bad, endings[fault], "ok").tolist()
                assert (history.value[~is_bad] == value(history.x[~is_bad])).all()
                assert run.failed_evaluations == is_bad.sum()
        harmed = frame[(frame.status == "failed") | (frame.failed_evaluations > 0)]
        assert set(harmed.function) == set(frame.function) - {"library-leak"}
