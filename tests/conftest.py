import itertools
import signal
from typing import NamedTuple

import hypothesis
import pytest
from launching import Launch, loopback_only

from snm_hpc.cli import main
from snm_hpc.running._stop import SIGNALS

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60)
hypothesis.settings.load_profile("seeded")


class Answer(NamedTuple):
    code: int
    text: str


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def cli(here, capsys):
    """Runs a command of snm-hpc in this process."""

    def call(*arguments):
        handlers = {number: signal.getsignal(number) for number in SIGNALS}
        try:
            code = main([str(argument) for argument in arguments])
        finally:
            for number, handler in handlers.items():
                signal.signal(number, handler)
        return Answer(code, "".join(capsys.readouterr()))

    return call


@pytest.fixture
def run(cli, here):
    """Runs a job, given as text, into out.h5."""

    def call(job, *options):
        (here / "job.yaml").write_text(job, "utf-8")
        return cli("run", "job.yaml", "-o", "out.h5", *options)

    return call


@pytest.fixture(scope="session")
def network():
    with loopback_only() as prefix:
        yield prefix


@pytest.fixture
def start(network, here):
    """Starts a command as a process of its own."""
    numbers = itertools.count()
    return lambda *command, **more: Launch(
        [*network, *command], here / f"launch-{next(numbers)}.txt", **more
    )


@pytest.fixture
def finish(start):
    """Runs a command as a process of its own, to its end."""

    def call(*command, **more):
        with start(*command, **more) as launch:
            return Answer(launch.wait(), launch.output)

    return call
