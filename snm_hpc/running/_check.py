"""`snm-hpc check`: tries each of the user's functions at one point, and shows what happens."""

import re
import shlex
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc._errors import Exit, WriteError
from snm_hpc._words import bytes_in_words, counted, encodable, listed, say, seconds_in_words
from snm_hpc.campaign._job import Function, Job
from snm_hpc.campaign._jobfile import read_job
from snm_hpc.campaign._space import Space, point_in_words
from snm_hpc.campaign._specs import reading_spec
from snm_hpc.evaluation._outcome import NO_SEED, Outcome
from snm_hpc.processes._family import Died
from snm_hpc.processes._guardian import Guardian
from snm_hpc.processes._seat import Seat
from snm_hpc.programs._reading import Reader
from snm_hpc.running import _check_trial
from snm_hpc.running._check_point import chosen_values, point_for
from snm_hpc.running._check_trial import Trial
from snm_hpc.running._check_words import (
    comparison_lines,
    constraint_lines,
    cost_lines,
    end_of,
    filled_lines,
)
from snm_hpc.running._evaluation_factory import program_of, values_at
from snm_hpc.running._seats import seat_for_a_check
from snm_hpc.store._reuse import gather_reused

_INDENT = 15
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def check(job_path: Path, at: Sequence[str], *, once: bool = False) -> int:
    """`at` has words such as "rate=0.5". Unless `once`, a second evaluation looks for noise."""
    job = read_job(job_path)
    functions = [function for function in job.functions.values() if not function.is_built_in]
    if not functions:
        say(f"{job_path} is valid. Its functions are all built in, so there is nothing to try.")
        return Exit.DONE
    chosen = chosen_values(at, functions)
    points = [point_for(f, Space(f, min(f.dimensions), job.start), chosen) for f in functions]
    for sentence in gather_reused(job, None):
        say(sentence)
    failed = []
    for function, (x, origin) in zip(functions, points, strict=True):
        say(function.name)
        _show("point", f"{point_in_words(function, x)} ({origin})")
        failed += [] if _works(job, function, x, once) else [function.name]
        print()
    if failed:
        say(f"The check of {listed(failed, 6)} failed.")
        return Exit.RUNS_FAILED
    say(f"If that is what you meant, start with: snm-hpc run {shlex.quote(str(job_path))}")
    return Exit.DONE


def _works(job: Job, function: Function, x: Floats, once: bool) -> bool:
    seat, seeds = seat_for_a_check(function), (1, 2) if function.noisy else (NO_SEED, NO_SEED)
    _show_input(function, Path(job.directory), x, seeds[0], seat)
    folder = _folder_for(function) if function.directory == "own" else None
    guardian = Guardian({"SNM_HPC_RANK": "0"})
    try:
        guardian.call(_check_trial.prepare, job, function.name, seat)
        first = guardian.call(_check_trial.try_at, x, seeds[0], folder)
        works = _show_trial(function, Path(job.directory), first)
        _leave(folder, first)
        outcomes = [first.outcome]
        if works and not once:
            _show("again", "to see whether the value repeats; --once skips this second run")
            second = guardian.call(_check_trial.try_at, x, seeds[1], None)
            works = _show_repeat(function, first.outcome, second)
            outcomes.append(second.outcome)
    except Died as death:
        _show("FAILED", f"the process for your own code {death}")
        return False
    finally:
        guardian.close(_check_trial.close)
    if works:  # the first call may have filled caches
        quicker = min(outcomes, key=lambda outcome: outcome.wall_seconds)
        _show_lines("campaign", cost_lines(job, function, quicker))
    return works


def _show_input(function: Function, home: Path, x: Floats, seed: int, seat: Seat) -> None:
    if function.command is None:
        _show("objective", str(function.objective))
        return
    values = values_at(function, x, seed, seat)
    _show_lines("filled in", filled_lines(function, home, values))
    stdin = f" < {shlex.quote(function.stdin)}" if function.stdin else ""
    _show_lines("command", [shlex.join(program_of(function, home).words(values)) + stdin])


def _show_trial(function: Function, home: Path, trial: Trial) -> bool:
    outcome, peak = trial.outcome, trial.peak_bytes
    if outcome.wall_seconds:
        cpu = f", with {seconds_in_words(outcome.cpu_seconds)} of CPU" * outcome.has_value
        _show("time", seconds_in_words(outcome.wall_seconds) + cpu)
        _show("peak memory", bytes_in_words(peak) if peak else "too brief to measure")
    if not outcome.has_value:
        _show_failure(function, trial)
        return False
    if outcome.line:
        source = function.result_file or "standard output"
        _show_lines("read from", [f"{source}: {outcome.line.strip()}"])
    residuals = outcome.residuals
    squares = "" if residuals is None else f", from {counted(residuals.size, 'residual')}"
    _show("value", f"{float(outcome.value)!r}{squares}")
    if function.observations and residuals is not None:
        measurements = Reader(reading_spec(function), home).measurements
        assert measurements is not None
        _show_lines("observations", comparison_lines(measurements, residuals))
    if outcome.outputs is not None:
        outputs = zip(function.outputs, outcome.outputs.tolist(), strict=True)
        _show_lines("outputs", (f"{name} = {value!r}" for name, value in outputs))
    _show_lines("constraints", constraint_lines(function, outcome))
    if function.keep:
        _show("keep", listed(trial.kept, 10) or f"no file matches {listed(function.keep)}")
    return True


def _show_failure(function: Function, trial: Trial) -> None:
    for name, stream in zip(("stdout", "stderr"), trial.streams or (), strict=False):
        _show_lines(name, end_of(stream))
    if function.command is None:
        _show_lines("traceback", trial.outcome.error.splitlines()[:-1])
    _show_lines("FAILED", [trial.outcome.cause or f"it gives {trial.outcome.value}"])


def _show_repeat(function: Function, first: Outcome, trial: Trial) -> bool:
    second = trial.outcome
    if not second.has_value:
        _show_failure(function, trial)
        _show("", "It worked the first time. `retries: 2` allows for failures that come and go.")
        return False
    results = [
        np.hstack([part for part in (one.value, one.residuals, one.outputs) if part is not None])
        for one in (first, second)
    ]
    if np.array_equal(results[0], results[1], equal_nan=True):
        doubt = ", although it is `noisy`; does it take the seed?" * function.noisy
        _show("", f"the same{doubt}")
    elif function.noisy:
        _show("", f"{float(second.value)!r}, with another seed")
    else:
        what = "values" if first.value != second.value else "residuals or outputs"
        cure = "add `noisy: true` to the function, or make it repeat itself"
        _show("", f"{float(second.value)!r}: the {what} differ, so {cure}")
    return True


def _folder_for(function: Function) -> Path:
    name = re.sub(r"\W+", "_", function.name, flags=re.ASCII)[:40]
    try:
        return Path(tempfile.mkdtemp(prefix=f"snm-hpc-check-{name}-"))
    except OSError as error:
        raise WriteError(f"cannot make a directory in TMPDIR: {error}") from error


def _leave(folder: Path | None, trial: Trial) -> None:
    if folder is not None:
        for name, text in zip(("stdout", "stderr"), trial.streams or (), strict=False):
            (folder / f"snm-hpc.{name}").write_bytes(text)
        _show_lines("directory", [str(folder)])


def _show(label: str, text: str) -> None:
    say(f"  {label}".ljust(_INDENT) + text, indent=_INDENT)


def _show_lines(label: str, lines: Iterable[str]) -> None:
    """Unwrapped, since their columns may matter."""
    for line in lines:
        print(f"  {label}".ljust(_INDENT) + encodable(_CONTROL.sub("?", line)), flush=True)
        label = ""
