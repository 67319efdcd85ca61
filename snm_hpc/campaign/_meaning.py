"""What a run means: all that shapes its result, apart from its key.

A store keeps the meaning of each function and method it has held, also after the job drops one,
so that runs of different meanings never share a name. A setting that a stored meaning lacks counts
as None, so an option added later must default to None, or stored runs would look changed.
"""

import hashlib
import json
from dataclasses import asdict
from typing import Any

from snm_hpc.campaign._job import Job, RunKey

Meanings = dict[str, dict[str, Any]]  # "job", "functions.NAME" or "methods.LABEL" -> its settings


def meanings_of(job: Job) -> Meanings:
    meanings: Meanings = {"job": {"seed": job.seed, "start": job.start, "transform": job.transform}}
    for name, function in job.functions.items():
        meanings[f"functions.{name}"] = {
            "objective": function.objective,
            "source": function.source_hash,
            "bounds": function.bounds,
            "x0": function.x0,
            "f_min": function.f_min,
            **{f"params.{key}": value for key, value in function.params.items()},
        }
    for label, method in job.methods.items():
        meanings[f"methods.{label}"] = {
            **method.options,
            "solver": method.solver,
            "source": method.source_hash,
            "budget.cpu_seconds_of": method.cpu_seconds_of,
            **{f"budget.{key}": value for key, value in asdict(method.budget).items()},
        }
    return json.loads(json.dumps(meanings))  # tuples become lists, as in a stored copy


def subjects_of(key: RunKey) -> tuple[str, str, str]:
    """The entries of `Meanings` that a run depends on."""
    return "job", f"functions.{key.function}", f"methods.{key.method}"


def fingerprint(meanings: Meanings, key: RunKey) -> str:
    text = json.dumps([key, [meanings[subject] for subject in subjects_of(key)]], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def differences(stored: Meanings, wanted: Meanings) -> dict[str, list[str]]:
    """For each subject that both know and that changed, a sentence for each change."""
    found: dict[str, list[str]] = {}
    for subject in stored.keys() & wanted.keys():
        old, new = stored[subject], wanted[subject]
        for setting in sorted(old.keys() | new.keys()):
            before, after = (json.dumps(side.get(setting), sort_keys=True) for side in (old, new))
            if before != after and old.get(setting) != new.get(setting):  # NaN != NaN; 1 == 1.0
                found.setdefault(subject, []).append(_describe(subject, setting, old, new))
    return found


def _describe(subject: str, setting: str, old: dict[str, Any], new: dict[str, Any]) -> str:
    if setting == "source":
        return f"{subject}: the source of {new.get('objective') or new.get('solver')} was edited"
    before, after = (
        "not set" if side.get(setting) is None else f"{side[setting]!s:.80}" for side in (old, new)
    )
    path = setting if subject == "job" else f"{subject}.{setting}"
    return f"{path}: was {before}, is now {after}"
