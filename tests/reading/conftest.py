import pytest

from snm_hpc.campaign._jobfile import read_job
from snm_hpc.campaign._specs import reading_spec
from snm_hpc.programs._reading import Reader

JOB = """
functions:
  - name: own
    command: echo {{a}}
    parameters: {a: [0, 1]}
    KEYS
methods: {nm: {budget: {evaluations: 5}}}
"""


@pytest.fixture
def reading(here):
    """A job's reader, and a function that reads an output with it."""

    def of(keys, files=()):
        for name, text in dict(files).items():
            (here / name).write_text(text, "utf-8")
        (here / "job.yaml").write_text(JOB.replace("KEYS", keys.replace("\n", "\n    ")), "utf-8")
        reader = Reader(reading_spec(read_job(here / "job.yaml").functions["own"]), here)

        def read(text):
            output, data = reader.new_output(), text.encode()
            for start in range(0, len(data), 65536):
                output.add(data[start : start + 65536])
            return reader.read(here, output)

        return reader, read

    return of
