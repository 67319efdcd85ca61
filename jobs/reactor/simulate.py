"""Stands for a program of yours: it reads input.txt, writes out.txt, and sometimes crashes.

A feed passes through stirred tanks in series, and reacts in each. The program compares what is
left of it with measurements.csv, which was made with rate 3e-3, activation 9,000 and 4 tanks, plus
noise of 0.003.
"""

import csv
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

chi2 = 0.0
for row in csv.DictReader(Path("measurements.csv").read_text().splitlines()):
    constant = rate * math.exp(activation * (1 / 350 - 1 / float(row["kelvin"])))
    left = (1 + constant * float(row["seconds"]) / tanks) ** -tanks
    chi2 += ((left - float(row["left"])) / 0.003) ** 2
Path("out.txt").write_text(f"tanks = {tanks}\nchi2 = {chi2:.15E}\ndone\n")
