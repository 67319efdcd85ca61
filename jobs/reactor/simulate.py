"""Stands for a program of yours: it reads input.txt, writes out.csv, and sometimes crashes.

A feed passes through stirred tanks in series, and reacts in each. The program prints the share that
is left of it, to four decimals. measurements.csv is synthetic: it was made with rate 3e-3,
activation 9,000 and 4 tanks, plus noise of 0.003.
"""

import math
import os
import sys
from pathlib import Path

settings = dict(line.split() for line in Path(sys.argv[1]).read_text().splitlines())
rate, activation = float(settings["rate"]), float(settings["activation"])
tanks = int(settings["tanks"])
if rate > 0.05 and activation > 15_000:
    print("the step size underflowed", file=sys.stderr, flush=True)
    os.abort()

with Path("out.csv").open("w") as table:
    print("kelvin,seconds,left", file=table)
    for kelvin in range(330, 371, 10):
        constant = rate * math.exp(activation * (1 / 350 - 1 / kelvin))
        for seconds in range(0, 3001, 100):
            left = (1 + constant * seconds / tanks) ** -tanks
            print(f"{kelvin},{seconds},{left:.4f}", file=table)
