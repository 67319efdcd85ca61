"""The driver and the store, with real ranks."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figure import Figure, against
from benchmarks.launch import Launch, launch, seconds_to_stop

TIMED = """
functions: all
dimensions: 1000
restarts: 10
methods: {nm: {budget: {cpu_seconds: 0.2}}, snm: {budget: {cpu_seconds: 0.2}}}
"""
TINY = "functions: sphere\ndimensions: 4\nmethods: {snm: {budget: {evaluations: 50}}}\nrestarts: "


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        yield from _two_ranks(folder)

        lone = "functions: sphere\ndimensions: 9\nmethods:\n snm:\n  budget:\n   wall_seconds: "
        short, long = (min(launch(lone + s, 3, folder).cpu_seconds[1:]) for s in ("1", "11"))
        what = "Share of a core that an idle rank uses"
        yield Figure(what, (long - short) / 10, at_most=0.1, ceiling=0.15)
        what = "Seconds from USR1 until 4 ranks at n=1000 have stopped and saved their state"
        seconds = seconds_to_stop(TIMED.replace("0.2", "99"), 4, folder)
        yield Figure(what, seconds, at_most=1, ceiling=1)

        yield _rate(few := launch(TINY + "20000", 4, folder))
        many = launch(TINY + "200000", 4, folder)
        what, detail = "Time of 200,000 over 20,000", against(many.seconds, few.seconds)
        yield Figure(what, many.seconds / few.seconds, detail, at_most=10, ceiling=12)
        large, small = many.megabytes[0], few.megabytes[0]
        what = "Rank 0's memory, 200,000 over 20,000"
        detail = f"{large:.0f} MB against {small:.0f} MB"
        yield Figure(what, large / small, detail, at_most=10, ceiling=4)

        crowd = launch(TIMED.replace("0.2", "0.05"), 32, folder)
        what, detail = "Runs of 200 that 32 real ranks store", f"{crowd.seconds:.0f} s"
        yield Figure(what, crowd.runs, detail, at_least=200, floor=200)


def quick() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        yield from _two_ranks(Path(name))
        yield _rate(launch(TINY + "20000", 4, Path(name)))


def _two_ranks(folder: Path) -> Iterator[Figure]:
    launch(TIMED.replace("0.2", "1e-4"), 1, folder)  # compiles
    one, two = launch(TIMED, 1, folder), launch(TIMED, 2, folder)
    for what, slow, fast in (
        ("first run to merged file", one.campaign_seconds, two.campaign_seconds),
        ("whole command", one.seconds, two.seconds),
    ):
        what = f"Speed of two ranks over one, 200 runs of 0.2 s, {what}"
        yield Figure(what, slow / fast, against(fast, slow), at_least=1.8, floor=1.4)
    what, detail = "Peak MB of a rank at n=1000", f"rank 0; a worker has {two.megabytes[1]:.0f}"
    yield Figure(what, max(two.megabytes), detail, at_most=250, ceiling=280)


def _rate(tiny: Launch) -> Figure:
    what = "Tiny runs a second through 4 ranks into the store, 20,000 runs, start-up included"
    detail = f"{tiny.runs / tiny.campaign_seconds:,.0f} without start-up"
    return Figure(what, tiny.runs / tiny.seconds, detail, at_least=3000, floor=1200)
