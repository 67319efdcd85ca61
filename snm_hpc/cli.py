"""The command line: arguments in, exit code out.

Each command imports what it needs when it runs, since thousands of ranks share one file system.
"""

import argparse
import codecs
import io
import os
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

from snm_hpc import __version__
from snm_hpc._errors import Exit, InputError, WriteError, one_line_warning, report_error
from snm_hpc._words import say

_EXAMPLES = {
    "check": ["snm-hpc check job.yaml", "snm-hpc check job.yaml --at rate=0.003 tanks=4"],
    "run": ["snm-hpc run job.yaml", "mpirun -n 4 snm-hpc run job.yaml -o out.h5"],
    "plan": ["snm-hpc plan job.yaml"],
    "status": ["snm-hpc status out.h5"],
    "best": ["snm-hpc best out.h5", "snm-hpc best out.h5 --json --files best"],
    "submit": ["snm-hpc submit job.yaml -o out.h5 --site slurm/generic.yaml --dry-run"],
    "report": ["snm-hpc report out.h5 -o report", "snm-hpc report mine.h5 theirs.h5"],
    "export": ["snm-hpc export out.h5 --coco -o coco"],
}


def _run(arguments: argparse.Namespace) -> int:
    from snm_hpc.cluster._run import RunArguments, run

    options = arguments.retry_failed, arguments.checkpoint_seconds
    return run(RunArguments(arguments.job, _output(arguments), *options, _summarise))


def _summarise(results: Path) -> None:
    from snm_hpc.analysis._terminal import print_summary

    print_summary(results)


def _plan(arguments: argparse.Namespace) -> int:
    from snm_hpc.campaign._jobfile import read_job
    from snm_hpc.campaign._plan import print_plan
    from snm_hpc.cluster.slurm._sizing import request_rows
    from snm_hpc.store._reuse import gather_reused

    job = read_job(arguments.job)
    reused = list(gather_reused(job, None))
    print_plan(job, arguments.job, request_rows(job, arguments.job, arguments.site))
    for sentence in reused:
        say(sentence)
    return Exit.DONE


def _check(arguments: argparse.Namespace) -> int:
    from snm_hpc.running._check import check

    return check(arguments.job, arguments.at, once=arguments.once)


def _status(arguments: argparse.Namespace) -> int:
    from snm_hpc.analysis._terminal import print_status

    _reading(print_status, arguments.results)
    return Exit.DONE


def _best(arguments: argparse.Namespace) -> int:
    from snm_hpc.analysis._terminal import print_best

    _reading(print_best, arguments.results, arguments.json, arguments.files)
    return Exit.DONE


def _submit(arguments: argparse.Namespace) -> int:
    from snm_hpc.cluster.slurm._submit import submit

    return submit(
        arguments.job,
        _output(arguments),
        arguments.site,
        nodes=arguments.nodes,
        time=arguments.time,
        dry_run=arguments.dry_run,
        wait=arguments.wait,
        retry_failed=arguments.retry_failed,
    )


def _report(arguments: argparse.Namespace) -> int:
    from snm_hpc.analysis._report import report

    _reading(report, arguments.results, arguments.output, arguments.paper, arguments.baseline)
    return Exit.DONE


def _export(arguments: argparse.Namespace) -> int:
    from snm_hpc.analysis._coco import export_coco

    directory = arguments.output or Path(arguments.results[0].stem + "-coco")
    _reading(export_coco, arguments.results, directory)
    return Exit.DONE


def _reading(command: Callable[..., None], *arguments: object) -> None:
    from snm_hpc.store._files import reading_again

    reading_again(lambda: command(*arguments))


def _output(arguments: argparse.Namespace) -> Path:
    return arguments.output or Path(arguments.job.stem + ".h5")


def _seconds(text: str) -> float:
    if not float(text) > 0:
        raise argparse.ArgumentTypeError(f"write a number of seconds above 0, not {text}")
    return float(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="snm-hpc",
        description="Run campaigns of derivative-free optimisation, alone or over MPI.",
        epilog="Exit codes: 0 done; 1 some runs failed; 2 bad input; 75 stopped early, run again.",
    )
    parser.add_argument("--version", action="version", version=f"snm-hpc {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def add(name: str, handler: object, summary: str) -> argparse.ArgumentParser:
        command = commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog="\n  ".join(["examples:", *_EXAMPLES[name]]),
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        command.set_defaults(handler=handler)
        return command

    check = add("check", _check, "try each of your functions at one point, and show what happens")
    run = add("run", _run, "run what the output does not hold yet; alone, under mpirun or srun")
    plan = add("plan", _plan, "validate a job; print its runs, core-hours, memory and ranks")
    status = add("status", _status, "print done, failed and remaining runs, also while they run")
    best = add("best", _best, "print the best point of each function and n, also while they run")
    submit = add("submit", _submit, "write the sbatch script for a job and submit it")
    report = add(
        "report", _report, "say which method won or what the best parameters are; -o writes HTML"
    )
    export = add("export", _export, "write the runs in a format that other tools read")
    for command in (check, run, plan, submit):
        command.add_argument("job", type=Path, metavar="JOB", help="the job file (YAML)")
    for command in (status, best):
        command.add_argument("results", type=Path, metavar="OUT.h5", help="the result file")
    for command in (report, export):
        command.add_argument(
            "results",
            nargs="+",
            type=Path,
            metavar="OUT.h5",
            help="one result file, or several to compare",
        )
    for command in (run, submit):
        command.add_argument(
            "-o",
            "--output",
            type=Path,
            metavar="OUT.h5",
            help="the result file (default: the job file's name with .h5, in this directory)",
        )
        command.add_argument("--retry-failed", action="store_true", help="run failed runs again")
    run.add_argument(
        "--checkpoint-seconds",
        type=_seconds,
        default=60.0,
        metavar="S",
        help="how often a running search saves its state (default: 60)",
    )
    check.add_argument(
        "--at",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="a parameter's value (default: its x0, or the centre of its bounds)",
    )
    check.add_argument(
        "--once", action="store_true", help="skip the second evaluation, which looks for noise"
    )
    best.add_argument(
        "--files",
        type=Path,
        metavar="DIR",
        help="write the best evaluation's filled templates and kept files to DIR/FUNCTION/",
    )
    best.add_argument("--json", action="store_true", help="as a JSON list, with all digits")
    for command in (plan, submit):
        command.add_argument("--site", type=Path, metavar="SITE.yaml", help="the cluster's profile")
    submit.add_argument("--nodes", type=int, metavar="N", help="ask for exactly this many nodes")
    submit.add_argument("--time", metavar="H:MM:SS", help="ask for exactly this much time")
    submit.add_argument("--dry-run", action="store_true", help="print the script; submit nothing")
    submit.add_argument("--wait", action="store_true", help="return when the job has ended")
    report.add_argument("-o", "--output", type=Path, metavar="DIR", help="where the report goes")
    report.add_argument("--paper", action="store_true", help="add the paper's published values")
    report.add_argument(
        "--baseline", metavar="LABEL", help="the method to compare with (default: the job's first)"
    )
    export.add_argument(
        "--coco", action="store_true", required=True, help="COCO's, for cocopp and IOHanalyzer"
    )
    export.add_argument("-o", "--output", type=Path, metavar="DIR", help="default: OUT-coco")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):  # a name need not fit the locale
        if isinstance(stream, io.TextIOWrapper) and codecs.lookup(stream.encoding).name != "utf-8":
            stream.reconfigure(errors="backslashreplace")
    arguments = _parser().parse_args(argv)
    warnings.formatwarning = one_line_warning
    try:
        return int(arguments.handler(arguments))
    except (InputError, WriteError) as error:
        return report_error(error)
    except KeyboardInterrupt:
        return Exit.STOPPED_EARLY
    except BrokenPipeError:  # as after `| head`; keep the exit's own flush from failing too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return Exit.DONE
