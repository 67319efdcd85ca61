"""From an entry of `methods` to the methods that it stands for."""

from collections.abc import Iterator
from typing import Any

from snm_hpc._errors import InputError
from snm_hpc.campaign._fields import as_label, as_text, typed
from snm_hpc.campaign._grid import as_grid, combinations, label_of
from snm_hpc.campaign._inputs import Inputs
from snm_hpc.campaign._job import Method
from snm_hpc.campaign._schema import BudgetSection
from snm_hpc.campaign._yaml import Document, plain_key
from snm_hpc.problems._inspection import Inspected
from snm_hpc.solvers._options import count
from snm_hpc.solvers._registry import SOLVERS, USERS_OPTIONS, solver_name
from snm_hpc.solvers._summary import Budget

_BESIDE_THE_BUDGET = {"cpu_seconds_of", "evaluations_per_n", "target_error"}
_WORKERS = ("workers", "cores")  # two names of one key
_OWN_KEYS = ("solver", "budget", "grid", *_WORKERS)


class MethodEntry:
    def __init__(self, document: Document, key: str, settings: Any, inputs: Inputs) -> None:
        self._document, self._keys, self._inputs = document, ("methods", key), inputs
        with document.at(*self._keys):
            self._label = as_label(key)
            if not isinstance(settings, dict):
                raise InputError("must be `key: value` pairs, such as `budget: {evaluations: 1e6}`")
            spelt = {plain_key(name): name for name in settings}
            if len(spelt) < len(settings):
                raise InputError("has one key twice, in two spellings; keep one")
        budget = settings.get(spelt.pop("budget", None)) or {}
        self._limits = BudgetSection.read(document, budget, *self._keys, "budget")
        with document.at(*self._keys, *(["solver"] if "solver" in spelt else [])):
            name = as_text(settings.get(spelt.pop("solver", None)) or self._label)
            self._users: Inspected | None = inputs.inspect(name) if ":" in name else None
            self._name = name if self._users else solver_name(name)
        self._grid = None
        if "grid" in spelt and not self._is_passed_on("grid"):
            with document.at(*self._keys, "grid"):
                self._grid = as_grid(settings[spelt.pop("grid")])
        self._settings = {name: settings[name] for name in spelt.values()}

    def methods(self, are_all_modelled: bool) -> Iterator[Method]:
        """Without a budget, `auto` ends at convergence if it models all of the job's functions."""
        given = self._typed(self._settings)
        ends_by_itself = self._name == "auto" and are_all_modelled and not self._has_a_limit()
        defaults = {"multistart": False} if ends_by_itself else {}
        for combination in combinations(self._grid):
            chosen = self._typed(combination, "grid")
            with self._document.at(*self._keys, "grid"):
                if twice := chosen.keys() & given.keys():
                    raise InputError(f"{min(twice)} is also given outside the grid; keep one")
                if self._users is None:
                    self._resolve(chosen)
            with self._document.at(*self._keys):
                method = self._method(label_of(self._label, chosen), defaults | given | chosen)
            yield method

    def _has_a_limit(self) -> bool:
        """A target is none, since it may never be reached."""
        return any(self._limits.model_dump(exclude={"target", "target_error"}).values())

    def _is_passed_on(self, key: str) -> bool:
        """A user's solver may have an option of that name, and then it gets it."""
        signature = self._users and self._users.signature
        return bool(signature and key in signature.parameters)

    def _typed(self, settings: dict[str, Any], *keys: str) -> dict[str, Any]:
        given = {}
        for spelt, value in settings.items():
            plain = plain_key(spelt)
            is_free_form = self._users is not None and plain not in USERS_OPTIONS
            with self._document.at(*self._keys, *keys, spelt):
                if plain in BudgetSection.model_fields and not is_free_form:
                    raise InputError(f"belongs in the budget; write `budget: {{{plain}: ...}}`")
                given[str(spelt) if is_free_form else plain] = typed(value, not is_free_form)
        return given

    def _resolve(self, given: dict[str, Any]) -> tuple[dict[str, Any], int]:
        """The options, and the workers."""
        if self._users is None:
            solver, rest = SOLVERS[self._name], {k: given[k] for k in given if k not in _WORKERS}
            if all(key in given for key in _WORKERS):
                raise InputError("means the same as `workers`; keep one", "cores")
            key = "cores" if "cores" in given else "workers"
            workers = count(1).read(key, given.get(key))
            solver.check_workers(self._name, workers, key)
            return solver.resolve(rest, also_known=_OWN_KEYS), workers
        passed = {name: value for name, value in given.items() if name not in USERS_OPTIONS}
        try:
            self._users.check_call(self._name, ["fun", "x0", "bounds", "seed"], passed)
        except InputError as error:
            for key in _WORKERS:
                if key in passed and not self._is_passed_on(key):
                    raise InputError(
                        f"your own solver cannot use {key}; remove this", key
                    ) from None
            raise InputError(str(error), "solver") from None
        ours = {name: kind.read(name, given.get(name)) for name, kind in USERS_OPTIONS.items()}
        return given | ours, 1

    def _method(self, label: str, given: dict[str, Any]) -> Method:
        (options, workers), limits = self._resolve(given), self._limits
        budget = Budget(**limits.model_dump(exclude=_BESIDE_THE_BUDGET))
        if options.get("multistart") and not self._has_a_limit():
            raise InputError(
                "restarts until its budget ends, so it would never end; add evaluations, "
                "cpu_seconds, wall_seconds or cpu_seconds_of to its budget"
            )
        hashes = (
            self._inputs.add_reference(f"methods.{label}", self._name)[1] if self._users else {}
        )
        return Method(
            label,
            self._name,
            options,
            budget,
            source_hash=self._users.source_hash if self._users else None,
            hashes=hashes,
            workers=workers,
            **limits.model_dump(include=_BESIDE_THE_BUDGET),
        )
