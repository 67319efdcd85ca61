"""Evaluates a job's function without a launch."""

import contextlib
from pathlib import Path

import numpy as np

from snm_hpc.campaign._jobfile import read_job
from snm_hpc.evaluation._outcome import NO_SEED
from snm_hpc.processes._seat import Seat
from snm_hpc.running._evaluation_factory import directories_of, program_of, values_at


def write(files):
    """In the working directory. A text that begins with #! is executable."""
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
        Path(name).chmod(0o755 if text.startswith("#!") else 0o644)


def shell(text):
    return f"#!/bin/sh\n{text}\n"


def job_with(*keys, command="./simulate {{a}}", parameters="{a: [1, 2]}"):
    lines = [f"command: {command}", f"parameters: {parameters}", *keys]
    entry = "".join(f"    {line}\n" for line in lines)
    methods = "methods: {nm: {budget: {evaluations: 12}}}"
    write({"job.yaml": f"functions:\n  - name: own\n{entry}{methods}\n"})
    return Path("job.yaml")


def snapshot(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


class Own(contextlib.AbstractContextManager):
    def __init__(self, job, scratch):
        self.function = read_job(job).functions["own"]
        self.program = program_of(self.function, Path.cwd())
        self.directories = directories_of(self.function, Path.cwd(), scratch)

    def values(self, *x):
        return values_at(self.function, np.array(x or [1.5], float), NO_SEED, Seat())

    def run(self, *x):
        with self.directories.fresh(self.values(*x)) as folder:
            return self.program.run(folder, self.values(*x), Seat(), lambda: False)

    def value(self, *x):
        ran = self.run(*x)
        assert ran.reading, ran.error
        return ran.reading.value

    def __exit__(self, *_):
        self.directories.close()
