"""The driver and the store, with real ranks."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.figure import Figure
from benchmarks.launch import launch, seconds_to_stop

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
        launch(TIMED.replace("0.2", "1e-4"), 1, folder)  # compiles
        one, two = launch(TIMED, 1, folder), launch(TIMED, 2, folder)
        for what, slow, fast in (
            ("first run to merged file", one.campaign_seconds, two.campaign_seconds),
            ("whole command", one.seconds, two.seconds),
        ):
            what = f"Speed of two ranks over one, 200 runs of 0.2 s, {what}"
            yield Figure(what, slow / fast, f"{fast:.1f} s against {slow:.1f} s", at_least=1.8)
        detail = f"rank 0; a worker has {two.megabytes[1]:.0f}"
        yield Figure("Peak MB of a rank at n=1000", max(two.megabytes), detail, at_most=250)

        lone = "functions: sphere\ndimensions: 9\nmethods:\n snm:\n  budget:\n   wall_seconds: "
        short, long = (min(launch(lone + s, 3, folder).cpu_seconds[1:]) for s in ("1", "11"))
        yield Figure("Share of a core that an idle rank uses", (long - short) / 10, at_most=0.1)
        what = "Seconds from USR1 until 4 ranks at n=1000 have stopped and saved their state"
        yield Figure(what, seconds_to_stop(TIMED.replace("0.2", "99"), 4, folder), at_most=1)

        few, many = launch(TINY + "20000", 4, folder), launch(TINY + "200000", 4, folder)
        what = "Tiny runs a second through 4 ranks into the store, 20,000 runs, start-up included"
        detail = f"{few.runs / few.campaign_seconds:,.0f} without start-up"
        yield Figure(what, few.runs / few.seconds, detail, at_least=3000)
        detail = f"{many.seconds:.1f} s against {few.seconds:.1f} s"
        yield Figure("Time of 200,000 over 20,000", many.seconds / few.seconds, detail, at_most=10)
        large, small = many.megabytes[0], few.megabytes[0]
        what = "Rank 0's memory, 200,000 over 20,000"
        yield Figure(what, large / small, f"{large:.0f} MB against {small:.0f} MB", at_most=10)

        crowd = launch(TIMED.replace("0.2", "0.05"), 32, folder)
        detail = f"{crowd.seconds:.0f} s"
        yield Figure("Runs of 200 that 32 real ranks store", crowd.runs, detail, at_least=200)
