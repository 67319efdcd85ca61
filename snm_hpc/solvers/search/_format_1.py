"""Reads the checkpoints of format 1, whose arrays are numbered and whose records are raw bytes."""

from collections.abc import Iterator

import numpy as np

from snm_hpc._arrays import Arrays

# The arrays in their order. A record is its name, then field:type with NumPy's letter for the type.
_SHARED = """
gate.state closed:q evaluations:q max_evaluations:q target:d best_value:d now:d deadline:d
    cpu_offset:d until_clock:q pause_at_iteration:q trace_length:q span_end:d stale_count:q
gate.best_point gate.stale gate.trace
simplex.state alpha:d beta:d gamma:d delta:d epsilon:d it_max:q q:q move:q end:q ranked:q anchor:q
    reflected_value:d iterations:q idle_iterations:q until_refresh:q
simplex.vertices simplex.order simplex.values simplex.total simplex.trial simplex.reflected
simplex.edge_ends simplex.lower simplex.upper
subspace.counts coordinates:q touched:q
subspace.point subspace.coordinates subspace.moved subspace.tree subspace.touched
subspace.is_touched
generator word:Q
"""
_NM = "solver.state tau:d is_given:? blind_starts:q"
_SNM = """
solver.state q:q tau:d zeta:q multistart:? is_new_start:? value:d idle_draws:q largest:q m:d
solver.pool
"""
_ASNM = """
asnm epsilon:d patience:d multistart:? follows_progress:? is_greedy:? stage:q value:d round_value:d
    round_evaluations:q improved_value:d improved_evaluations:q
draws kind:q largest_q:q covered:q evaluations_left:q first_iteration:q fits_parabolas:?
    remembers_steps:?
pool steps origin
pattern held:q solves:q
past trial is_used rates spent_by_move
"""
_LAST = "probe is_running:? epsilon:d steps:q value:d spent cpu_seconds:d wall_seconds:d"
_LAYOUTS = {25: _NM, 26: _SNM, 35: _ASNM}  # by the number of arrays


def is_format_1(saved: Arrays) -> bool:
    return len(saved) in _LAYOUTS and "array0" in saved


def from_format_1(saved: Arrays) -> Arrays:
    """The same state under today's names, with a name for each field of a record."""
    own = _LAYOUTS[len(saved)]
    state = dict(_named(saved, f"{_SHARED} {own} {_LAST}"))
    state["gate.state.iterations"] = state["simplex.state.iterations"].copy()
    state["stage.is_checking"] = state.pop("probe.is_running")  # the check begins anew
    del state["probe.epsilon"], state["probe.steps"], state["probe.value"]
    holder = "solver"
    if own is _NM:  # it has a spare row now
        state["simplex.vertices"] = np.pad(state["simplex.vertices"], ((0, 1), (0, 0)))
    if own is _ASNM:
        holder = "solver.descent"
        _rearrange_asnm(state)
    return {
        f"{holder}.{name}" if name.startswith("simplex.") else name: array
        for name, array in state.items()
    }


def _named(saved: Arrays, layout: str) -> Iterator[tuple[str, np.ndarray]]:
    entries: dict[str, list[tuple[str, ...]]] = {}
    for word in layout.split():
        if ":" in word:
            next(reversed(entries.values())).append(tuple(word.split(":")))
        else:
            entries[word] = []
    for index, (name, fields) in enumerate(entries.items()):
        array = saved[f"array{index}"]
        if not fields:
            yield name, array
        for field, _ in fields:
            yield f"{name}.{field}", array.view(np.dtype(fields, align=True))[field]


def _rearrange_asnm(state: Arrays) -> None:
    """Its one record of draws became a descent and a state for each move."""
    stage, kind = state.pop("asnm.stage"), state.pop("draws.kind")
    is_in_pattern, steps = stage == 2, state.pop("steps")
    state["simplex.state.iterations"] -= state.pop("draws.first_iteration")
    state["draws.covered"][is_in_pattern] = 0
    state |= {
        "solver.state.is_started": stage != 0,
        "solver.state.kind": kind,
        "solver.state.is_in_pattern": is_in_pattern,
        "solver.descent.steps": steps[0],
        "solver.descent.round_start": state["past"][0],
        "solver.moves.states.1.steps": steps[1],
        "solver.moves.states.2.steps": steps[2],
    }
    for name in ("follows_progress", "is_greedy"):
        del state[f"asnm.{name}"]
    del state["draws.fits_parabolas"], state["draws.remembers_steps"], state["is_used"]
    renamed = {
        "asnm.value": "descent.state.value",
        "asnm.round_value": "descent.state.round_value",
        "asnm.": "state.",
        "draws.": "descent.state.",
        "origin": "descent.origin",
        "pool": "moves.states.2.pool",
        "pattern.": "moves.states.4.state.",
        "past": "moves.states.4.past",
        "trial": "moves.states.4.trial",
        "rates": "rates",
        "spent_by_move": "spent",
    }
    for old, new in renamed.items():
        for name in [name for name in state if name.startswith(old)]:
            state[f"solver.{new}{name.removeprefix(old)}"] = state.pop(name)
