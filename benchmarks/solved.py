"""How many of a suite's problems each solver solves within each budget."""

from collections.abc import Iterable, Iterator

import numpy as np

from benchmarks.figure import Figure

OURS = "`auto`"


def solved_figures(
    suite: str,
    costs: Iterable[tuple[str, Iterable[float]]],
    floors: dict[int, int],
    leads: dict[int, int],
) -> Iterator[Figure]:
    """Costs and budgets are evaluations over n + 1.

    Args:
        costs: each solver's name and its cost on each problem. Ours comes last.
        floors: of our count, for every budget.
        leads: our goals, as the lead over the best peer, for the budgets that have one.
    """
    best: dict[int, int] = {}
    for name, some in costs:
        found = np.array(list(some))
        for budget, floor in floors.items():
            what, count = f"{suite}, of {found.size} in {budget}(n+1), {name}", sum(found <= budget)
            if name == OURS:
                goal = best[budget] + leads[budget] if best and budget in leads else None
                yield Figure(what, count, at_least=goal, floor=floor)
            else:
                best[budget] = max(best.get(budget, 0), count)
                yield Figure(what, count)
