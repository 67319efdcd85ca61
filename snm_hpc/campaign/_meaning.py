"""The definition of a run: every setting and file hash that shapes its result, beside its key.

A store keeps the definition of each function and method it has held, also after the job drops one,
so that runs with different ones never share a name. A setting that a stored definition lacks counts
as None, so an option added later must default to None, or stored runs would look changed.
"""

import hashlib
import json
from dataclasses import asdict
from typing import Any

from snm_hpc.campaign._job import Job, RunKey

Meanings = dict[str, dict[str, Any]]  # "job", "functions.NAME" or "methods.LABEL" -> its settings

EVALUATION_LIMITS = ("budget.evaluations", "budget.evaluations_per_n")
FAILURE_POLICY = ("timeout", "retries", "on_failure")  # they shape only runs that saw a failure
_SINCE_FORMAT_3 = (
    "markers",
    "stdin",
    "success",
    "observations",
    "outputs",
    "constraints",
    "tied",
    "noisy",
)
_IMPORTS, _FILES = "imports.", "files."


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
            **_if_set(
                x0_restarts=function.x0_restarts == "first" and "first",
                parameters=function.parameters,
                maximize=function.maximize,
                command=function.command,
                result_file=function.result_file,
                result_pattern=function.result_pattern,
                timeout=function.timeout,
                retries=function.retries,
                on_failure=function.on_failure == "skip" and "skip",
                returns=function.has_residuals and function.returns,
                **{key: getattr(function, key) for key in _SINCE_FORMAT_3},
            ),
            **function.hashes,
        }
    for label, method in job.methods.items():
        later = {
            "cores": method.workers > 1 and method.workers,
            "budget.evaluations_per_n": method.evaluations_per_n,
            "budget.target_error": method.target_error,
        }
        meanings[f"methods.{label}"] = {
            **method.options,
            "solver": method.solver,
            "source": method.source_hash,
            "budget.cpu_seconds_of": method.cpu_seconds_of,
            **{f"budget.{key}": value for key, value in asdict(method.budget).items()},
            **_if_set(**later),
            **method.hashes,
        }
    return json.loads(json.dumps(meanings))  # tuples become lists, as in a stored copy


def _if_set(**settings: Any) -> dict[str, Any]:
    """What format 1 lacked. Left out at its default, it keeps the names of checkpoints as well."""
    return {name: value for name, value in settings.items() if value}


def subjects_of(key: RunKey) -> tuple[str, str, str]:
    """The entries of `Meanings` that a run depends on."""
    return "job", f"functions.{key.function}", f"methods.{key.method}"


def fingerprint(meanings: Meanings, key: RunKey, without: tuple[str, ...] = ()) -> str:
    """`without` has the beginnings of settings to leave out."""
    settings = [
        {name: value for name, value in meanings[subject].items() if not name.startswith(without)}
        for subject in subjects_of(key)
    ]
    return hashlib.sha256(json.dumps([key, settings], sort_keys=True).encode()).hexdigest()[:32]


def function_fingerprint(meanings: Meanings, name: str) -> str:
    """Equal as long as the function's values are."""
    settings = {k: v for k, v in meanings[f"functions.{name}"].items() if k not in FAILURE_POLICY}
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]


def format_1_fingerprint(meanings: Meanings, key: RunKey) -> str:
    return fingerprint(meanings, key, (_IMPORTS,))


def history_id(meanings: Meanings, key: RunKey) -> str:
    """A fingerprint that lasts as long as the run's evaluations can be replayed."""
    return fingerprint(meanings, key, (*EVALUATION_LIMITS, *FAILURE_POLICY))


def differences(stored: Meanings, wanted: Meanings) -> dict[str, dict[str, str]]:
    """For each subject that both know and that changed, a sentence for each changed setting."""
    found: dict[str, dict[str, str]] = {}
    for subject in stored.keys() & wanted.keys():
        old, new = stored[subject], wanted[subject]
        for setting in sorted(old.keys() | new.keys()):
            if setting.startswith(_IMPORTS) and not (setting in old and setting in new):
                continue  # format 1 knew no imports, and a module may since have been installed
            if setting == "evaluation" and new.get("solver") == "nm":
                continue  # 0.2 took "incremental" for nm, and ignored it
            before, after = (json.dumps(side.get(setting), sort_keys=True) for side in (old, new))
            if before != after and old.get(setting) != new.get(setting):  # NaN != NaN; 1 == 1.0
                found.setdefault(subject, {})[setting] = _describe(subject, setting, old, new)
    return found


def _describe(subject: str, setting: str, old: dict[str, Any], new: dict[str, Any]) -> str:
    kind, name = setting.partition(".")[::2]
    if setting == "source":
        return f"{subject}: the source of {new.get('objective') or new.get('solver')} was edited"
    if setting.startswith((_IMPORTS, _FILES)):
        what = f"the file {name}" if kind == "files" else f"the module {name}, which it imports,"
        how = "added" if setting not in old else "edited" if setting in new else "dropped"
        return f"{subject}: {what} was {how}"
    before, after = (
        "not set" if side.get(setting) is None else f"{side[setting]!s:.80}" for side in (old, new)
    )
    path = setting if subject == "job" else f"{subject}.{setting}"
    return f"{path}: was {before}, is now {after}"
