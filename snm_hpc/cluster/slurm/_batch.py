"""What campaign.sbatch runs: it starts the ranks, passes signals on, and requeues the job.

Queued jobs and users' copies of the script rely on this module's name and arguments. Its imports
wait until the signals are caught.
"""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from snm_hpc._errors import Exit, InputError, report_error

_SHELLS = ("sh", "bash", "dash", "ksh", "zsh")
_LAUNCHERS = ("mpiexec", "mpirun", "orterun", "prterun", "srun")


def main(arguments: list[str]) -> int:
    # USR1 warns of the time limit. TERM comes from scancel, a preemption or the limit itself.
    caught = {signal.SIGUSR1} if os.environ.get("SNM_HPC_WARNED") else set()
    for number in (signal.SIGUSR1, signal.SIGTERM):
        signal.signal(number, lambda got, _: caught.add(signal.Signals(got)))
    if len(arguments) < 2 or "SLURM_JOB_ID" not in os.environ:
        usage = "usage: sbatch campaign.sbatch JOB.yaml OUT.h5 [options of snm-hpc run]"
        return report_error(InputError(usage))
    from snm_hpc.cluster.slurm._commands import JobId, call

    job, output = JobId(os.environ["SLURM_JOB_ID"]), Path(arguments[1])
    before, code = (
        _apart("snm_hpc.cluster.slurm._stored_progress:stored_progress", output),
        int(Exit.STOPPED_EARLY),
    )
    try:
        command, variables = _launch(Path(arguments[0]), job.fields() or {})
        run = ["-m", "snm_hpc", "run", f"--output={output}", *arguments[2:], "--", arguments[0]]
        code = code if caught else _wait([*command, sys.executable, *run], variables, caught)
    except InputError as error:
        return report_error(error)
    # A launcher's exit code does not prove that the campaign is complete; the store does.
    after = _apart("snm_hpc.cluster.slurm._stored_progress:stored_progress", output)
    is_complete = after.startswith("complete")
    code = code or (Exit.DONE if is_complete else Exit.STOPPED_EARLY)
    if code == Exit.BAD_INPUT or (is_complete and code != Exit.STOPPED_EARLY):
        return code
    fields = job.fields() or {}
    reason = _reason_to_stay(code, caught, after != before, fields)
    if reason is None:
        cause = "the job is preempted" if _is_preempted(fields) else "the time limit is near"
        print(f"snm-hpc: {cause}, so it is requeued", flush=True)
        if call(*job.command("scontrol", "requeue")).returncode in (0, -signal.SIGTERM):
            return Exit.STOPPED_EARLY
        reason = "SLURM refused"
    print(f"snm-hpc: not requeued: {reason}. Submit the job again to go on.", file=sys.stderr)
    return code


def _apart(function: str, path: Path) -> Any:
    """In a process of its own, so that this one takes none of the memory that the ranks need."""
    from snm_hpc.processes._guardian import Guardian

    with Guardian() as guardian:
        return guardian.call_named(function, path)


def _launch(job_path: Path, fields: Mapping[str, str]) -> tuple[list[str], dict[str, str]]:
    from snm_hpc.cluster.slurm._inheritance import for_the_launcher
    from snm_hpc.cluster.slurm._layout import launch_for, layout_of

    layout = layout_of(os.environ, fields, *_apart("snm_hpc.campaign._plan:cores_of", job_path))
    # For the ranks' check of their memory.
    granted = {
        f"SNM_HPC_MEM_PER_{per.upper()}": fields.get(f"MinMemory{per}", "")
        for per in ("Node", "CPU")
    }
    return launch_for(layout, for_the_launcher(os.environ) | granted)


def _wait(command: list[str], variables: dict[str, str], caught: set[signal.Signals]) -> int:
    """Any signal goes on as USR1, which every launcher hands to its ranks without killing them."""
    try:
        launcher = subprocess.Popen(command, stdin=subprocess.DEVNULL, env=variables)
    except OSError as error:
        raise InputError(f"cannot start {command[0]}: {error.strerror}") from None
    is_told = False
    while launcher.poll() is None:
        is_told = is_told or (bool(caught) and _tell_to_stop(launcher.pid))
        time.sleep(0.05)
    return launcher.returncode if launcher.returncode >= 0 else 128 - launcher.returncode


def _tell_to_stop(pid: int) -> bool:
    """Intel's mpirun is a shell script, which USR1 would kill. So its own launcher gets it."""
    import psutil

    with contextlib.suppress(psutil.Error):
        top = psutil.Process(pid)
        for process in (top, *top.children(recursive=True)):
            program = Path(process.exe()).name
            if program not in _SHELLS and (process is top or program.startswith(_LAUNCHERS)):
                process.send_signal(signal.SIGUSR1)
                return True
    return False


def _is_preempted(fields: Mapping[str, str]) -> bool:
    """During a partition's GraceTime only the ranks get TERM, and the job is still running."""
    return fields.get("PreemptTime", "None") != "None" and fields.get("JobState") == "RUNNING"


def _reason_to_stay(
    code: int, caught: set[signal.Signals], has_progressed: bool, fields: Mapping[str, str]
) -> str | None:
    """Why the job is not requeued, or None."""
    most = os.environ.get("SNM_HPC_MAX_REQUEUES", "")
    allowed = int(most) if most.isdigit() else 10
    if _is_preempted(fields):
        return None
    if signal.SIGTERM in caught:
        return "the job was ended from outside"
    if not caught:
        return f"it stopped with code {code} before any warning of the time limit"
    if not has_progressed:
        return "it made no progress; ask for more time"
    if int(fields.get("Restarts") or os.environ.get("SLURM_RESTART_COUNT") or 0) >= allowed:
        return f"it has used its {allowed} requeues"
    return None


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
