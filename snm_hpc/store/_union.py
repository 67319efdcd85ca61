"""Several result files as one campaign."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from snm_hpc._words import counted
from snm_hpc.campaign._job import Function, Job, Method
from snm_hpc.campaign._meaning import Meanings
from snm_hpc.store._columns import MergedRuns, RunColumns
from snm_hpc.store._format import Header
from snm_hpc.store._matching import match
from snm_hpc.store._source import Source, keys_in


class Union(NamedTuple):
    """Several result files as one.

    Attributes:
        notes: what a reader should know of how the files were joined.
    """

    header: Header
    runs: MergedRuns
    notes: list[str]


def union_of(sources: Sequence[Source]) -> Union:
    if len(sources) == 1:
        return Union(sources[0].header, sources[0].runs, [])
    notes = match(sources)
    _number_restarts(sources)
    tables: list[RunColumns] = []
    launches: list[dict[str, Any]] = []
    for source in sources:
        tables += source.renamed_tables(len(launches))
        launches += source.renamed_launches()
    runs = MergedRuns(tables)
    if copies := sum(len(s.runs.columns["n"]) for s in sources) - len(runs.columns["n"]):
        notes.append(f"Left out: {counted(copies, 'run')} that another file has too.")
    if len({source.header.job.seed for source in sources}) > 1:
        notes.append("The files' seeds differ, so their restarts have other starts and shifts.")
    return Union(Header(_job(sources), _meanings(sources), launches), runs, notes)


def _number_restarts(sources: Sequence[Source]) -> None:
    """Runs from another seed are further restarts. With the same seed they are the same runs."""
    counts: dict[tuple[str, str], dict[int, int]] = defaultdict(lambda: defaultdict(int))
    for source in sources:
        job = source.header.job
        for key in map(source.new_key, (*job.run_keys(), *keys_in(source.runs.columns))):
            by_seed = counts[key.function, key.method]
            by_seed[job.seed] = max(by_seed[job.seed], key.restart + 1)
    for cell, by_seed in counts.items():
        for source in sources:
            if source.header.job.seed in by_seed:
                place = list(by_seed).index(source.header.job.seed)
                source.first_restarts[cell] = sum(list(by_seed.values())[:place])


def _job(sources: Sequence[Source]) -> Job:
    """It lists all functions and methods, though no file need have each pair. Their definitions
    keep the names that they had."""
    jobs = [source.header.job for source in sources]
    functions: dict[str, Function] = {}
    methods: dict[str, Method] = {}
    for source, job in zip(sources, jobs, strict=True):
        for name, function in job.functions.items():
            functions.setdefault(source.functions[name], function)
        for label, method in job.methods.items():
            methods.setdefault(source.methods[label], method)
    name, start, transform = (
        " + ".join(dict.fromkeys(getattr(job, key) for job in jobs))
        for key in ("name", "start", "transform")
    )
    restarts = max(
        source.header.job.restarts + max(source.first_restarts.values(), default=0)
        for source in sources
    )
    return Job(name, functions, methods, jobs[0].seed, restarts, start, transform)


def _meanings(sources: Sequence[Source]) -> Meanings:
    meanings = {"job": sources[0].header.meanings["job"]}
    for source in sources:
        for kind in ("functions", "methods"):
            for old, new in getattr(source, kind).items():
                meanings.setdefault(f"{kind}.{new}", source.header.meanings[f"{kind}.{old}"])
    return meanings
