"""Which of a descent's moves gets the next round.

One move leads. Each other one challenges it now and then for one round, and takes the lead if it
gains clearly more for its effort. A challenger that fails waits twice as long, so a move that is
working is seldom interrupted. A move that makes no progress rests until another has made some.
"""

import math
from typing import NamedTuple

import numpy as np

from snm_hpc._arrays import Flags, Floats
from snm_hpc.compiled._jit import inlined
from snm_hpc.compiled._record import Record
from snm_hpc.compiled._vectors import zero_vectors

_MARGIN = 2.0  # by which a challenger's rate must pass the leader's
_RATE_MEMORY = 0.5  # the share of the leader's rate that outlives a poor round
_FIRST_WAIT = 4.0


class RaceState(Record):
    leader: int
    clock: float  # the effort of all rounds


class Race(NamedTuple):
    state: RaceState
    longest_waits: Floats
    waits: Floats  # between a move's challenges, in multiples of its own round's effort
    due: Floats  # the clock at its next challenge; infinite for a move that takes no part
    rates: Floats  # its latest gain for an effort of 1
    is_resting: Flags


def new_race(longest_waits: Floats) -> Race:
    waits, due, rates = zero_vectors(3, longest_waits.size)
    return Race(RaceState(), longest_waits, waits, due, rates, np.zeros(waits.size, np.bool_))


@inlined
def begin_race(race: Race, first_turns: Floats) -> None:
    """The move whose turn comes first leads."""
    race.state.leader, race.state.clock = 0, 0.0
    for move in range(race.due.size):
        race.rates[move], race.waits[move], race.due[move] = 0.0, _FIRST_WAIT, first_turns[move]
        if first_turns[move] < first_turns[race.state.leader]:
            race.state.leader = move
    wake_all(race)


@inlined
def wake_all(race: Race) -> None:
    for move in range(race.due.size):
        race.is_resting[move] = race.due[move] == math.inf


@inlined
def next_racer(race: Race) -> int:
    """-1 if all are resting."""
    leader, soonest = race.state.leader, -1
    for move in range(race.due.size):
        is_sooner = soonest < 0 or race.due[move] < race.due[soonest]
        if is_sooner and move != leader and not race.is_resting[move]:
            soonest = move
    is_challenged = soonest >= 0 and race.due[soonest] <= race.state.clock
    return soonest if is_challenged or race.is_resting[leader] else leader


@inlined
def score_round(race: Race, move: int, gain: float, effort: float) -> None:
    """`gain` is 0 for a round without progress."""
    state, rate = race.state, gain / effort
    state.clock += effort
    if move == state.leader:
        rate = max(rate, _RATE_MEMORY * race.rates[move])
    elif race.is_resting[state.leader] or rate > _MARGIN * race.rates[state.leader]:
        state.leader, race.waits[move] = move, 1.0
    else:
        race.waits[move] = min(2.0 * race.waits[move], race.longest_waits[move])
    race.rates[move] = rate if rate < math.inf else 0.0
    race.due[move] = state.clock + race.waits[move] * effort
    if gain > 0.0:
        wake_all(race)
    else:
        race.is_resting[move] = True
