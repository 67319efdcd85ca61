"""`snm-hpc export --coco`: BBOB runs in COCO's data format, which cocopp and IOHanalyzer read."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from snm_hpc import __version__
from snm_hpc._errors import InputError
from snm_hpc._words import counted, listed, say
from snm_hpc.analysis._campaign import SOLVED, Campaign
from snm_hpc.campaign._job import RunKey
from snm_hpc.store._results import Paths, load, paths_in, source_of

_INSTANCES = list(range(1, 16))  # one of the sets that cocopp calls consistent
_HEADER = (
    "%% f evaluations | g evaluations | best noise-free fitness - Fopt (%.12e) + sum g_i+ "
    "| measured fitness | best measured fitness or single-digit g-values | x1 | x2...\n"
)


def export_coco(path: Paths, directory: Path) -> None:
    with load(path) as results:
        campaign = Campaign(results)
        cells: dict[str, list[tuple[int, int, list[int]]]] = defaultdict(list)
        for function, n in campaign.problems():
            for method in () if campaign.is_users(function) else campaign.methods:
                rows = campaign.rows(function, n, method)
                rows = rows[np.isfinite(campaign.runs["f_best"][rows])]
                name = _own_key(campaign, rows[0]).function if rows.size else ""
                if found := re.fullmatch(r"bbob-f(\d+)", name):
                    variant = function.removeprefix(name)  # where files differ in what it means
                    cells[method + variant].append((int(found[1]), n, rows.tolist()))
        if not cells:
            files = listed(list(map(str, paths_in(path))))
            raise InputError(f"no finished run on BBOB is in {files}; COCO's format is for those")
        taken: set[str] = set()
        for method, own in cells.items():
            folder = directory / _folder_name(method, taken)
            try:
                _write_method(campaign, folder, own)
            except OSError as error:
                raise InputError(f"cannot write in {folder}: {error.strerror}") from error
            say(f"{counted(sum(len(rows) for *_, rows in own), 'run')} of {method} in {folder}")
        exported = sum(len(rows) for own in cells.values() for *_, rows in own)
        if left_out := len(results) - exported:
            say(f"Left out: {counted(left_out, 'run')} that failed or were not on BBOB.")
        say("Traces are thinned, so a count of evaluations is late by at most 5%, and never early.")
        if any(
            [_own_key(campaign, row).restart + 1 for row in rows] != _INSTANCES
            for own in cells.values()
            for *_, rows in own
        ):
            say(
                'cocopp will warn "was not consistent", as of any data without exactly 15 '
                "instances; its figures are right. With `restarts: 15` it does not."
            )


def _own_key(campaign: Campaign, row: int) -> RunKey:
    """In the run's own file, where its restart says which instance it had."""
    return source_of(campaign.results, row).own_key(campaign.key(row))


def _folder_name(label: str, taken: set[str]) -> str:
    """The label, without what would lead elsewhere or end a field of COCO's index."""
    name = stem = re.sub(r"""[/\\'",%]|^\.""", "_", label).encode()[:240].decode(errors="ignore")
    while name in taken:
        name = f"{stem}-{len(taken)}" if name == stem else name + "_"
    taken.add(name)
    return name


def _write_method(
    campaign: Campaign, folder: Path, cells: list[tuple[int, int, list[int]]]
) -> None:
    indexes: dict[int, list[str]] = defaultdict(list)
    for number, n, rows in cells:
        data = Path(f"data_f{number}/bbobexp_f{number}_DIM{n}.dat")
        (folder / data.parent).mkdir(parents=True, exist_ok=True)
        blocks, summaries = zip(*(_run(campaign, row) for row in rows), strict=True)
        # IOHanalyzer leaves out a file's last line, so that line stands twice.
        text = "".join(blocks) + blocks[-1].splitlines(keepends=True)[-1]
        for suffix in (".dat", ".tdat"):  # COCO aligns one by targets and one by evaluations
            (folder / data.with_suffix(suffix)).write_text(text, "ascii")
        indexes[number] += [
            f"suite = 'bbob', funcId = {number}, DIM = {n}, Precision = {SOLVED:.3e}, "
            f"algId = '{folder.name}', logger = 'bbob', data_format = 'bbob-new2'",
            f"% snm-hpc {__version__}; counts of evaluations are late by at most 5 per cent",
            ", ".join([data.as_posix(), *summaries]),
        ]
    for number, lines in indexes.items():
        (folder / f"bbobexp_f{number}.info").write_text("\n".join(lines) + "\n", "utf-8")


def _run(campaign: Campaign, row: int) -> tuple[str, str]:
    """Its block in a data file, and its entry in the index."""
    trace, (optimum, spent) = (
        campaign.trace(row),
        (campaign.runs[c][row] for c in ("f_min", "evaluations")),
    )
    counts, values = trace.evaluations, trace.f_best
    if counts[-1] < spent:
        counts, values = np.append(counts, spent), np.append(values, values[-1])
    # f - optimum can round to just above a target that f has met.
    errors = np.clip(values - optimum, 0.0, np.where(values <= optimum + SOLVED, SOLVED, np.inf))
    lines = map("{0} 0 {1:+.16e} {2:+.16e} {2:+.16e}\n".format, counts, errors, values)
    summary = f"{_own_key(campaign, row).restart + 1}:{spent}|{errors[-1]:.1e}"
    return _HEADER % optimum + "".join(lines), summary
