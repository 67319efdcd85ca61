"""How a fit is shown: errors, the test of sigma, figures, and parameters that are left open."""

import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest
from hand_made import table
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

from snm_hpc.analysis._axes import write_out_ticks
from snm_hpc.analysis._rounding import with_error


def words(answer):
    assert answer.code == 0, answer.text
    return " ".join(answer.text.split())


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1.751252, 0.002573, "1.7513 ± 0.0026"),
        (2.525985e-9, 4.26e-11, "2.526e-09 ± 0.043e-09"),
        (9012.7, 123, "9010 ± 120"),
        (0.4567, 0.0996, "0.46 ± 0.10"),
        (-0.001, 3.14, "0.0 ± 3.1"),
        (2.5, 1.23e-9, "2.5000000000 ± 1.2e-09"),
        (0.0, 0.0, "0 ± 0"),
    ],
)
def test_a_value_is_rounded_like_its_error(value, error, text):
    assert with_error(value, error) == text


@given(st.floats(-1e30, 1e30), st.floats(-12, 3))
def test_rounding_moves_neither_number_by_a_twentieth_of_the_error(value, decades):
    error = max(abs(value), 1e-30) * 10**decades
    shown = [float(part) for part in with_error(value, error).split(" ± ")]
    assert shown == pytest.approx([value, error], rel=0, abs=0.053 * error)


@pytest.mark.parametrize(("low", "width"), [(22.46424, 3e-6), (1e-9, 2e-9), (-3e7, 9e7), (0, 2)])
def test_no_axis_has_an_offset_or_a_factor(low, width):
    axes = (figure := Figure()).add_subplot()
    axes.plot([low, low + width])
    write_out_ticks(figure)
    figure.draw_without_rendering()
    assert axes.yaxis.get_offset_text().get_text() == ""
    ticks = [float(label.get_text()) for label in axes.get_yticklabels()]
    assert ticks == pytest.approx(axes.get_yticks(), rel=0, abs=1e-6 * width)


X = np.arange(12.0)
Y = 3 + 0.5 * X + np.random.default_rng(0).normal(0, 0.1, 12) + 0.6 * (X == 7)
LINE = """
  - name: %s
    command: >-
      awk 'BEGIN {OFMT = "%%.15g"; print "x y"; for (x = 0; x < 12; x++) print x, {{a}} + {{b}}*x}'
    parameters: {a: [0, 10], b: [-1, 1]}
    observations:
      - measured: {file: data.csv, x: x, y: "<i>$y$", sigma: %g}
        simulated: {x: x, y: y}
"""


def test_a_straight_line_agrees_with_linear_regression(run, cli, here):
    np.savetxt("data.csv", np.c_[X, Y], "%.17g", ",", header="x,<i>$y$", comments="")
    line, sigmas = stats.linregress(X, Y), {"line": 0.2, "tight": 0.02, "loose": 2}
    functions = "".join(LINE % each for each in sigmas.items())
    ran = run(f"functions:{functions}methods: {{auto: {{budget: {{evaluations: 15}}}}}}")
    for text in map(words, (ran, cli("best", "out.h5"))):
        assert text.count(f"b = {line.slope:.3f} ± {line.stderr:.3f}") == 3
        assert re.search("as chance allows.* is too small.* is too large", text)
    errors = {"a": line.intercept_stderr, "b": line.stderr}
    for entry in json.loads(cli("best", "out.h5", "--json").text):
        assert entry["standard_errors"] == pytest.approx(errors, rel=1e-4)
    cli("report", "out.h5", "-o", "page")
    reach = stats.t.ppf(0.975, 10) * line.stderr
    assert float(table("parameters-line")[1]["95% to"]) == pytest.approx(line.slope + reach, 1e-4)
    assert float(table("correlations-line")[0]["b"]) == pytest.approx(-5.5 / np.mean(X**2) ** 0.5)
    worst = table("largest-residuals-line")[0]
    assert (worst["observation"], worst["where"]) == ("<i>$y$ at x 7", "data.csv:9")
    assert float(worst["simulated"]) == pytest.approx(line.intercept + 7 * line.slope)
    page = re.sub('"data:[^"]*"', "", (here / "page/index.html").read_text("utf-8"))
    parts = "95% interval", "fit-line.svg", "residuals-line.svg", "Correlations", "dominate"
    assert sorted(parts, key=page.index) == list(parts)
    assert "<i>" not in page
    assert "<i>$y$" in ElementTree.parse("page/figures/fit-line.svg").getroot().itertext()


MODEL = """
import numpy as np
t = np.linspace(0, 4, 20)
y = 6 * np.exp(-0.7 * t) + 0.05 * np.sin(9 * t)
def residuals(x): return x[0] * x[1] * np.exp(-x[2] * t) - y
def loss(x): return float(np.sum(residuals(x) ** 2))
def printed(x): return float(f"{loss(x):.6g}")
def banana(x): return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2
def narrow(x): return 1 + 1e4 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2
def uneven(x): return 1e6 * (x[0] - 1) ** 2 + 1e-6 * (x[1] - 0.3) ** 2
def quartic(x): return (x[0] - x[1]) ** 2 + (x[0] + x[1] - 2) ** 4
def twins(x): return (x[0] ** 2 - 2) ** 2 + (x[1] - x[0] ** 2) ** 2
def mean(x): return [x[0] - 1, x[0] - 2, x[0] - 6, 1e-3 * (x[0] != 3 + 1e-7)]
def lucky(fun, x0, bounds, seed): fun([3 + 1e-7])
def corner(x): return (x[0] * x[1] - 1) ** 2 + x[0]
"""
OPEN = "parameters: {gain: [0.1, 10], area: [0.1, 10], rate: [0.1, %g], spare: [0, 1]}"
WELL_POSED = "history: true, parameters: {a: [0.2, 9], b: [0.1, 9]}"


@pytest.fixture
def calibrate(run, here):
    """Runs one job of several objectives, each with its keys."""
    (here / "model.py").write_text(MODEL)

    def call(functions, evaluations=300, restarts=1, others=""):
        entries = ", ".join(
            f"{{objective: 'model.py:{f}', {keys}}}" for f, keys in functions.items()
        )
        methods = f"auto: {{budget: {{evaluations: {evaluations}}}}}, {others}"
        return words(run(f"functions: [{entries}]\nrestarts: {restarts}\nmethods: {{{methods}}}"))

    return call


def test_errors_stay_when_a_solver_without_any_wins_by_the_last_digit(calibrate, cli):
    keys = "returns: residuals, bounds: [0, 9], dimensions: 1"
    calibrate({"mean": keys}, 20, others="lucky: {solver: 'model.py:lucky'}")
    (entry,) = json.loads(cli("best", "out.h5", "--json").text)
    assert entry["method"] == "lucky"
    assert entry["standard_errors"] == pytest.approx([(14 / 3 / 3) ** 0.5], rel=1e-3)


def test_a_fit_gives_no_number_to_what_it_leaves_open(calibrate, cli, here):
    calibrate({"residuals": "returns: residuals, " + OPEN % 0.5}, 60)
    text = words(cli("best", "out.h5"))
    assert "gain = ? (not determined: only in combination with area)" in text
    assert "rate = 0.5 (on its upper bound)" in text
    assert "spare = ? (not determined: it has no effect)" in text
    (entry,) = json.loads(cli("best", "out.h5", "--json").text)
    assert entry["standard_errors"] == dict.fromkeys(entry["x"])
    cli("report", "out.h5", "-o", "page")
    assert table("largest-residuals-residuals")[0]["observation"] == "residual[0]"
    assert '<td class="short">?</td>' in (here / "page/index.html").read_text("utf-8")


def test_one_run_of_a_scalar_names_a_product_and_an_unused_parameter(calibrate, cli):
    ran = calibrate(dict.fromkeys(["loss", "printed"], "history: true, " + OPEN % 3))
    for text in (ran, words(cli("best", "out.h5")), words(cli("report", "out.h5"))):
        assert text.count("spare has no effect") == 2
        assert text.count("gain and area act only in combination") == 2
        assert len(re.findall(r"gain = \? .*? rate = 0\.\d{5}", text)) == 2


def test_restarts_show_a_valley_without_a_history_and_separate_minima_with_one(calibrate):
    twins = "history: true, parameters: {a: [-3, 3], b: [-3, 3]}"
    text = calibrate({"loss": OPEN % 3, "twins": twins}, 150, restarts=4)
    assert "Not determined: equally good points lie far apart in gain, area and spare." in text
    assert "There are several minima: equally good points lie far apart in a." in text
    assert re.search(r"gain = [\d.]{1,5} .* a = -?1\.41421", text)


def test_well_posed_problems_raise_no_alarm(calibrate):
    text = calibrate(dict.fromkeys(["banana", "narrow", "uneven", "corner", "quartic"], WELL_POSED))
    assert text.count("the lowest value is") == 3  # the others would be named, were they open
    assert "determined" not in text
