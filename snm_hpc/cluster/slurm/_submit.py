"""`snm-hpc submit`: campaign.sbatch under a header that fits the job and the site."""

import os
import re
import shlex
import sys
from importlib import resources
from pathlib import Path

from snm_hpc._errors import Exit, InputError
from snm_hpc._words import counted, say
from snm_hpc.campaign._jobfile import read_job
from snm_hpc.campaign._plan import demand_of
from snm_hpc.cluster.slurm._commands import sbatch
from snm_hpc.cluster.slurm._quantities import clock, read_time
from snm_hpc.cluster.slurm._request import Request, request_for
from snm_hpc.cluster.slurm._site import Site, read_site
from snm_hpc.cluster.slurm._sizing import busy_cores, offer_for
from snm_hpc.cluster.slurm._waiting import check_can_start, wait_for
from snm_hpc.store._files import work_directory
from snm_hpc.store._lease import living_writer
from snm_hpc.store._reuse import gather_reused
from snm_hpc.store._snapshot import PART
from snm_hpc.store._stored import read_stored

_SET_UP_LINE = "# Site set-up, such as `module load`, goes here.\n"


def submit(
    job_path: Path,
    output: Path,
    site_path: Path | None,
    *,
    nodes: int | None,
    time: str | None,
    dry_run: bool,
    wait: bool,
    retry_failed: bool,
) -> int:
    job, site = read_job(job_path), read_site(site_path)
    output = output.absolute()
    _check_output(output)
    list(gather_reused(job, None))  # or else it would be refused only after waiting in the queue
    if nodes is not None and nodes < 1:
        raise InputError(f"--nodes must be 1 or more, not {nodes}")
    stored = read_stored(output, job, retry_failed).done
    demand = demand_of(job, stored)
    if site.node_memory:
        demand.check_one_fits(job_path, site.node_memory << 20)
    offer = offer_for(demand, site)
    request = request_for(demand, site, offer, nodes, None if time is None else read_time(time))
    busy = busy_cores(job, stored, site, request)

    def outcome() -> Exit:
        done = read_stored(output, job).done
        if any(key not in done for key in job.run_keys()):
            return Exit.STOPPED_EARLY
        return Exit.RUNS_FAILED if any(done[key].failed for key in job.run_keys()) else Exit.DONE

    arguments = [str(job_path.absolute()), str(output), *(["--retry-failed"] * retry_failed)]
    log_stem = output.with_name(_plain(output.stem))
    options = _options(job.name, log_stem, site, request)
    script = _script(options, busy, arguments, site)
    if dry_run:
        print(script, end="")
        return Exit.DONE
    if not demand.runs and not any(work_directory(output).glob(f"*{PART}")):
        say(f"Nothing to submit: {output} holds every run. --retry-failed runs failed ones again.")
        return outcome()

    output.parent.mkdir(parents=True, exist_ok=True)  # SLURM drops a job whose log it cannot open
    job_id = sbatch(options, script)
    check_can_start(job_id, str(request), job_id.fields())
    log = f"{log_stem}-{job_id.number}.log"
    say(f"Submitted job {job_id.number}: {counted(demand.runs, 'run')} on {request}.")
    say(f"{busy}.")
    print(
        f"Log:     {log}\n"
        f"Follow:  tail -F {shlex.quote(log)}\n"
        f"Status:  snm-hpc status {shlex.quote(str(output))}\n"
        f"Cancel:  {shlex.join(job_id.command('scancel'))}",
        flush=True,
    )
    if not wait:
        return Exit.DONE
    code = Exit.BAD_INPUT if wait_for(job_id, str(request)) == Exit.BAD_INPUT else outcome()
    say(f"Job {job_id.number} ended: {code.name.lower().replace('_', ' ')}. See {log}")
    return code


def _options(name: str, log_stem: Path, site: Site, request: Request) -> list[str]:
    """Of sbatch. Where one comes twice, the later stands."""
    has_own_threads = site.option("hint", "threads-per-core", "ntasks-per-core") or os.getenv(
        "SBATCH_HINT"
    )
    ours = {
        "job-name": _plain(name),
        "output": f"{str(log_stem).replace('%', '%%')}-%j.log",
        "partition": site.partition,
        "account": site.account,
        "nodes": request.nodes,
        "ntasks": request.nodes * request.tasks_per_node,
        "ntasks-per-node": request.tasks_per_node,
        "threads-per-core": int(request.skips_threads and not has_own_threads),
        "time": clock(request.seconds),
        "mem": request.megabytes and f"{request.megabytes}M",
        "signal": f"B:USR1@{request.warning_seconds}",
        "open-mode": "append",
    }
    cpus = [f"--cpus-per-task={request.cpus_per_task}"] * (
        request.cpus_per_task > site.cpus_per_task
    )
    gres = ",".join(filter(None, [site.option("gres"), f"gpu:{request.gpus}"]))
    gpus = [f"--gres={gres}"] * (request.gpus > 0 and not site.own_gpus)
    return [
        *(f"--{key}={value}" for key, value in ours.items() if value),
        "--requeue",
        *site.words,
        *cpus,
        *gpus,
    ]


def _script(options: list[str], remark: str, arguments: list[str], site: Site) -> str:
    directives: list[str] = []
    for word in options:
        name, equals, value = word.partition("=") if word.startswith("--") else ("", "", word)
        if not re.fullmatch(r"[\w.,:+@/=%-]*", value):
            value = '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'
        if word.startswith("-"):
            directives.append(name + equals + value)
        else:
            directives[-1] += f" {value}"
    variables = {
        "SNM_HPC_PYTHON": site.python or sys.executable,
        "SNM_HPC_LAUNCHER": site.launcher,
        "SNM_HPC_MPI": (site.mpi or "").lower(),
        "SNM_HPC_MAX_REQUEUES": str(site.max_requeues),
    }
    set_up = [
        *(f"module load {shlex.join(module.split())}" for module in site.modules),
        *site.setup,
        *(f"{variable}={shlex.quote(value)}" for variable, value in variables.items()),
        *([f"export SNM_HPC_MPIEXEC={shlex.quote(site.mpiexec)}"] if site.mpiexec else []),
        f"set -- {shlex.join(arguments)}",
    ]
    template = resources.files(__package__).joinpath("campaign.sbatch").read_text("utf-8")
    body = template.partition("\n\n")[2].replace(_SET_UP_LINE, "\n".join([*set_up, ""]))
    # `module` is a shell function, which only a login shell is sure to have.
    shell = "#!/bin/bash -l" if site.modules else "#!/bin/bash"
    return "\n".join(
        [shell, *(f"#SBATCH {directive}" for directive in directives), f"# {remark}.", "", body]
    )


def _check_output(output: Path) -> None:
    if "\\" in str(output.parent) or not str(output).isprintable():
        raise InputError(
            f"SLURM cannot write a log beside {str(output)!r}; choose an output without a "
            "backslash, a line break or another control character in its path"
        )
    folder = next(parent for parent in output.parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot write in {folder}; choose another place with -o")
    if writer := living_writer(work_directory(output)):
        raise InputError(f"another snm-hpc run ({writer}) is writing to {output}; wait for its end")


def _plain(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9._-]+", "_", name)[:60]
