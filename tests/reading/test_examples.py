"""The examples, with the real simulators."""

import json
import shutil
import subprocess

import numpy as np
import pytest
from helpers import ROOT, need

from snm_hpc import load

TRUTHS = {
    "diode": ("ngspice", {"saturation": 2.5e-9, "emission": 1.75, "resistance": 0.6}),
    "aquifer": ("mf6", {"conductivity": 12, "vertical": 0.15, "storage": 4e-4, "recharge": 6e-4}),
}


@pytest.mark.parametrize("name", TRUTHS)
def test_an_example_recovers_the_parameters_of_its_measurements(cli, name):
    program, truth = TRUTHS[name]
    need(shutil.which(program), f"{program} is not on the PATH")
    assert cli("run", ROOT / f"jobs/{name}/{name}.yaml", "-o", "out.h5").code == 0
    (best,) = json.loads(cli("best", "out.h5", "--json").text)
    assert best["x"] == pytest.approx(truth, rel=0.05)
    with load("out.h5") as results:
        assert results.runs["f_best"][0] < 45  # chi-square of about 30 measurements


@pytest.mark.parametrize("last", ["false", "true"])
def test_the_pages_and_the_split_columns_of_ngspice(reading, here, last):
    need(shutil.which("ngspice"), "ngspice is not installed")
    chain = "".join(f"R{node} n{node} n{node + 1} 1k\n" for node in range(1, 8))
    printed = " ".join(f"v(n{node})" for node in range(1, 8))
    (here / "divider.cir").write_text(
        f"Divider\nV1 n1 0 0\n{chain}R8 n8 0 1k\n.dc V1 0 2 0.01\n.print dc {printed}\n.end\n"
    )
    output = subprocess.run(["ngspice", "-b", "divider.cir"], capture_output=True, text=True).stdout
    assert output.count("\f") > 3
    volts = np.array([0, 0.555, 2])
    measured = "volts,reading\n" + "".join(f"{volt},0\n" for volt in volts)
    after, node = ("", 5) if last == "false" else ("after: ^Index, last: true,", 7)
    _, read = reading(
        "observations:\n- measured: {file: m.csv, x: volts, y: reading}\n"
        f"  simulated: {{{after} x: v-sweep, y: v(n{node})}}",
        {"m.csv": measured},
    )
    assert read(output).residuals == pytest.approx(volts * (9 - node) / 8, abs=1e-6)
