"""Which functions and methods of several result files are the same, and a name for each."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from snm_hpc._words import counted, listed
from snm_hpc.campaign._job import RunKey
from snm_hpc.campaign._meaning import FAILURE_POLICY, differences
from snm_hpc.solvers._summary import Status
from snm_hpc.store._source import Source, keys_in


class _Entry(NamedTuple):
    """A function or a method of one file."""

    file: int
    name: str
    definition: dict[str, Any]


_Difference = Callable[[_Entry, _Entry], str]  # in words; empty if there is none


def match(sources: Sequence[Source]) -> list[str]:
    """Gives the sources their new names. Returns a sentence for each thing that was told apart."""
    tags, notes = _tags(sources), list[str]()
    for kind, define, difference in (
        ("functions", _function_definition, _setting_that_differs),
        ("methods", _method_definition, partial(_how_methods_differ, sources)),
    ):
        entries = [
            _Entry(file, name, define(source, name))
            for file, source in enumerate(sources)
            for name in _names_in(source, kind)
        ]
        classes = _classes(entries, difference)
        for members, name in zip(classes, _new_names(classes, tags), strict=True):
            for member in members:
                getattr(sources[member.file], kind)[member.name] = name
        notes += _notes(classes, difference, tags)
    return notes


def _names_in(source: Source, kind: str) -> list[str]:
    """Those of its job, and those that only its runs still have."""
    stored = source.runs.columns[kind.removesuffix("s")]
    return list(dict.fromkeys([*getattr(source.header.job, kind), *stored]))


def _function_definition(source: Source, name: str) -> dict[str, Any]:
    """The job's seed is no part of it: it only draws other starts and shifts of the same kind."""
    meanings = source.header.meanings
    settings = {k: v for k, v in meanings[f"functions.{name}"].items() if k not in FAILURE_POLICY}
    settings["start"] = meanings["job"]["start"]
    if not (settings.get("objective") or settings.get("command")):
        settings["name"] = name
        if not name.startswith("bbob-"):  # which bring their own transform
            settings["transform"] = meanings["job"]["transform"]
    return settings


def _method_definition(source: Source, label: str) -> dict[str, Any]:
    meanings = source.header.meanings
    settings = meanings[f"methods.{label}"]
    pacemaker = meanings.get(f"methods.{settings['budget.cpu_seconds_of']}", {})
    return settings | {f"budget.cpu_seconds_of.{k}": v for k, v in pacemaker.items()}


def _setting_that_differs(first: _Entry, second: _Entry) -> str:
    changed = differences({"": first.definition}, {"": second.definition}).get("", {})
    return listed(list(changed), 4)


def _how_methods_differ(sources: Sequence[Source], first: _Entry, second: _Entry) -> str:
    """With equal settings and seeds, another version or a time limit may still end elsewhere."""
    if first.name != second.name:
        return "label"
    if settings := _setting_that_differs(first, second):
        return settings
    if sources[first.file].header.job.seed != sources[second.file].header.job.seed:
        return ""
    ours, theirs = (_final_values(sources[each.file], each.name) for each in (first, second))
    count = sum(ours[key] != theirs[key] for key in ours.keys() & theirs.keys())
    return f"the results of {counted(count, 'run')} with the same seed" if count else ""


def _final_values(source: Source, label: str) -> dict[RunKey, str]:
    runs = source.runs.columns
    rows = (runs["method"] == label) & (runs["status"] != Status.FAILED.value)
    keys = keys_in({name: runs[name][rows] for name in RunKey._fields})
    return {
        key._replace(function=source.functions[key.function]): repr(value)
        for key, value in zip(keys, runs["f_best"][rows].tolist(), strict=True)
    }


def _classes(entries: list[_Entry], difference: _Difference) -> list[list[_Entry]]:
    """Of equal entries, with at most one from each file. Equal names are matched first."""
    classes: list[list[_Entry]] = []
    named = {(entry.file, entry.name) for entry in entries}
    for entry in entries:
        namesakes = [members for members in classes if members[0].name == entry.name]
        others = [members for members in classes if (entry.file, members[0].name) not in named]
        for members in (*namesakes, *others):
            if not any(m.file == entry.file or difference(m, entry) for m in members):
                members.append(entry)
                break
        else:
            classes.append([entry])
    return classes


def _new_names(classes: list[list[_Entry]], tags: list[str]) -> Iterator[str]:
    """A name that means several things is followed by the first file of each."""
    uses = Counter(first.name for first, *_ in classes)
    taken = set(uses)
    for first, *_ in classes:
        name = first.name
        while uses[first.name] > 1 and name in taken:
            name += f" ({tags[first.file]})"
        taken.add(name)
        yield name


def _notes(classes: list[list[_Entry]], difference: _Difference, tags: list[str]) -> Iterator[str]:
    earliest: dict[str, list[_Entry]] = {}
    unlike: dict[tuple[int, int, str], list[str]] = {}
    for members in classes:
        first, *rest = members
        for other in (member for member in rest if member.name != first.name):
            yield f"{other.name} of {tags[other.file]} equals {first.name}, and is shown as that."
        namesakes = earliest.setdefault(first.name, members)
        for other in namesakes if namesakes is not members else ():
            if why := difference(other, first):
                unlike.setdefault((other.file, first.file, why), []).append(first.name)
                break
    for (one, another, why), names in unlike.items():
        files = f"{tags[one]} and {tags[another]}"
        yield f"Kept apart: {listed(names, 4)} of {files}, which differ in {why}."


def _tags(sources: Sequence[Source]) -> list[str]:
    """The shortest of a file's stem, that with its folder, and its path, that tells all apart."""
    paths = [source.path.resolve() for source in sources]
    for tags in ([p.stem for p in paths], [f"{p.parent.name}/{p.stem}" for p in paths]):
        if len(set(tags)) == len(paths):
            return tags
    return list(map(str, paths))
