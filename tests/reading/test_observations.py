"""From measurements and a program's table to residuals, through the job's own keys."""

import math

import numpy as np
import pytest

from snm_hpc._errors import InputError
from snm_hpc.problems._measurements import Measurements
from snm_hpc.programs._numbers import Unreadable

LINE = "t y\n0 0\n1 10\n2 20\n3 50\n"
XY = "x: t, y: y"


@pytest.fixture
def residuals(reading):
    def of(measurements, output, measured=XY, simulated=XY, more=""):
        block = f"{{measured: {{file: m.csv, {measured}}}, simulated: {{{simulated}}}, {more}}}"
        reader, read = reading(f"observations: [{block}]", {"m.csv": measurements})
        of.measurements = reader.measurements
        return read(output).residuals.tolist()

    return of


def test_rows_out_of_order_gaps_and_repeats(residuals):
    saved = "\ufeffBench 2;\n;\nT;Y\n2,5;30\n0,5;4\n;\n1;NA\n0,5;6\n2;\n3;50\n"
    assert residuals(saved, LINE) == [5, 1, -1, 0]
    assert residuals.measurements.describe(0) == "Y at T 2.5"
    assert residuals.measurements.blocks[0].lines.tolist() == [4, 5, 8, 10]


@pytest.mark.parametrize(
    ("top", "keys"), [("Bench 2,new\n", XY), ("Bench,new\n", XY), ("# so, and\n", "x: 1, y: 2")]
)
def test_axes_are_named_by_the_header_alone(residuals, top, keys):
    residuals(f"{top}t (s),y [V]\n1,9\n", LINE, keys)
    assert residuals.measurements.describe(0) == "y [V] at t (s) 1"


def test_a_sweep_downwards_and_columns_by_number(residuals):
    assert residuals("2.5,30\n", "3 50\n2 20\n1 10\n", "x: 1, y: 2", "x: 1, y: 2") == [5]


@pytest.mark.parametrize(
    ("measured", "simulated", "more", "residual"),
    [
        ("sigma: 4", "", "", 0.5),
        ("sigma: 25%", "", "", 1),
        ("sigma: Error", "", "weight: 3", 12),
        ("sigma: {column: 3}", "", "", 4),
        ("sigma: error, factor: -2", "factor: -2", "", -4),
        ("", "factor: 0.5", "", -3),
        ("", "", "transform: log", math.log(1.25)),
        ("", "", "transform: log10", math.log10(1.25)),
        ("sigma: 2%", "", "transform: log", math.log(1.25) / 0.02),
        ("sigma: error", "", "transform: log, weight: 0.5", 0.5 * math.log(1.25) / (0.5 / 8)),
        ("sigma: 4", "", "transform: sqrt", (10**0.5 - 8**0.5) / (4 / (2 * 8**0.5))),
    ],
)
def test_a_residual_and_the_way_back(residuals, measured, simulated, more, residual):
    found = residuals("t,y,error\n1,8,0.5\n", LINE, f"{XY}, {measured}", simulated, more)
    assert found == pytest.approx([residual])
    stored = Measurements.from_json(residuals.measurements.to_json())
    factor = float(simulated.partition(":")[2] or 1)
    assert stored.simulated(np.array(found)) == pytest.approx([10 * factor])
    assert stored.has_sigma.tolist() == ["sigma" in measured]


def test_a_marker_for_missing_values(residuals):
    assert residuals("t,y\n1,-9999\n2,19\n", LINE, f"{XY}, missing: -9999") == [1]


def test_with_no_x_rows_pair_in_order_and_a_gap_keeps_its_place(residuals):
    assert residuals("y\n1\nNA\n22\n50\n", LINE, "y: y", "y: y") == [-1, -2, 0]
    with pytest.raises(Unreadable, match=r"4 rows.*m.csv has 3"):
        residuals("y\n1\n22\n50\n", LINE, "y: y", "y: y")


def test_repeated_x_pair_in_order_where_both_sides_have_the_same(residuals):
    assert residuals("t,y\n1,1\n2,2\n1,3\n", "t y\n1 2\n2 4\n1 6\n") == [1, 2, 3]


WELLS = "well,t,y\nw02,1.5,1\nW01,1,1\nw02,2,1\n"


@pytest.mark.parametrize(
    ("output", "simulated"),
    [
        ("time,W01,W02,W03\n1,10,20,***\n2,11,22,0\n", "x: time"),
        ("t id h\n1 W01 10\n1 W02 20\n2 W01 11\n2 W02 22\n", "x: t, y: h, series: id"),
        ("well t y\nW02 1 20\nW02 2 22\n\nW01 1 10\n", ""),
    ],
)
def test_series(residuals, output, simulated):
    simulated = simulated or "y: y"
    assert residuals(WELLS, output, f"{XY}, series: well", simulated) == [20, 9, 21]
    curves = [(c.name, c.indices.tolist(), c.x.tolist()) for c in residuals.measurements.curves()]
    assert curves == [("w02", [0, 2], [1.5, 2]), ("W01", [1], [1])]


def test_a_steady_state_and_series_that_are_numbers(residuals):
    measured = "well,head\n102,1\n101,1\n102,2\n"
    found = residuals(measured, "time,101,102\n1.0,5,7\n", "series: well, y: head", "x: time")
    assert found == [6, 4, 5]


REPORT = """
  <<< Node J{node} >>>
  --------------------------------------------
                           Inflow     Depth
  Date        Time            CFS      feet
  --------------------------------------------
  {first} 23:00:00       0.000     {node}.000
  {second} 00:00:00       1.000     {node}.200
  {second} 01:00:00       2.000     {node}.600
"""


@pytest.mark.parametrize(
    "days", [("01/02/2024", "01/03/2024"), ("JAN-02-2024", "JAN-03-2024"), ("02.01.24", "03.01.24")]
)
@pytest.mark.parametrize(
    "when",
    [
        *("2024-01-03T00:30:00Z", "2024-01-03 00:30", "2024/1/3 0:30", "3 Jan 2024 12:30 AM"),
        *("03.01.2024 00:30:00.0", "January 3, 2024 00:30", "03-Jan-24 00:30"),
    ],
)
def test_a_report_with_dates_spelt_otherwise(residuals, days, when):
    report = "".join(REPORT.format(node=node, first=days[0], second=days[1]) for node in (1, 2, 3))
    simulated = "after: Node J2, x: [date, time], y: depth"
    assert residuals(f"t;y\n{when};2\n", report, XY, simulated) == pytest.approx([0.4])
    assert next(residuals.measurements.curves()).x[0] == np.datetime64("2024-01-03T00:30")


@pytest.mark.parametrize(
    ("x", "measured", "output", "simulated"),
    [
        ("02/01/2024", "dates: day-first", "t y\n2024-01-01 0\n2024-01-03 20\n", ""),
        ("2024-01-02", "", "t y\n2024-01-01 12:00 0\n2024-01-02 12:00 20\n", ""),
        ("2024-01-02", "", "t y\n01/01/2024 0\n01/02/2024 10\n01/03/2024 20\n", ""),
        ("2024-01-02", "", LINE, "time_unit: days, start: 2024-01-01"),
        ("2024-01-02", "", "t y\n2024-01-01T24:00 10\n", ""),
        ("45293", "time_unit: days, start: 1899-12-30", "t y\n2024-01-02 10\n", ""),
        ("2024-01-02T02:00+02:00", "", "t y\n2024-01-01T23:00-01:00 10\n", ""),
        ("0:01:00", "", LINE, "time_unit: minutes"),
        ("25:30", "", "t y\n25:00:00 0\n26:00:00 20\n", ""),
    ],
)
def test_dates_and_times(residuals, x, measured, output, simulated):
    assert residuals(f"t,y\n{x},9\n", output, f"{XY}, {measured}", f"{XY}, {simulated}") == [1]


@pytest.mark.parametrize(
    ("x", "last"), [(2 / 3, "0.667"), (1 / 3, "0.333"), (1 / 3, "3.33D-01"), (1, "0.99999994")]
)
def test_the_end_may_be_short_by_its_printed_digits(residuals, x, last):
    assert residuals(f"t,y\n{x},9\n", f"t y\n0.000 0\n{last} 10\n") == pytest.approx([1], abs=0.01)


@pytest.mark.parametrize(
    ("x", "output", "message"),
    [
        (3.4, LINE, r"ends before y at t 3.4 \(m.csv, line 2\): at line 5, t is 3"),
        (0.334, "t y\n0.000 0\n0.333 1\nSTOP 7\n", "ends before.*'STOP 7'"),
        (-0.4, LINE, "starts after"),
        (0.5, "t y\n3 0\n2 0\n1 0\n", "ends before"),
        (1.5, LINE + "2 25\n1 15\n", "turns back"),
        (1, "t y\n0 0\n1 10\n1 11\n2 20\n", "several different values"),
        (1.5, "t y\n1 10\n2 *****\n", r"line 3: '\*+' under 'y' is Fortran's"),
        (1.5, "t y\n1 10\n2 NaN\n", "line 3: 'NaN' under 'y' is no finite number"),
        (1.5, "t y\n1.0 10\n*** 15\n2.0 20\n", r"line 3: '\*+' under 't'"),
        (1, "time level\n1 10\n", "no column 't' and 'y'; its columns are 'time' and 'level'"),
        ("2024-01-02", LINE, "numbers under 't', but m.csv has dates.*time_unit.*start"),
        ("2024-01-02", "t y\n01/01/2024 0\n01/03/2024 20\n", "dates: day-first"),
        ("2024-01-02T03:00+01:00", "t y\n2024-01-01 0\n2024-01-03 20\n", "time zone"),
    ],
)
def test_a_simulation_that_cannot_be_matched_fails(residuals, x, output, message):
    with pytest.raises(Unreadable, match=f"^the program's output .*{message}"):
        residuals(f"t,y\n{x},9\n", output)


def test_a_value_with_no_logarithm_fails(residuals):
    with pytest.raises(Unreadable, match=r"gives 0 for y at t 0 .* has no log"):
        residuals("t,y\n0,9\n", LINE, more="transform: log")


@pytest.mark.parametrize(
    ("rows", "measured", "more", "message"),
    [
        ("1,2,1\n,3,1\n", "", "", "line 3: '' under 't' is no x"),
        ("1,2,1\n2,inf,1\n", "", "", "line 3: 'inf' under 'y' is not finite"),
        ("1,NA,1\n", "", "", "has only gaps"),
        ("1,2,1\n2,3,\n", "sigma: s", "", "line 3: '' under 's' is no sigma"),
        ("1,2,0\n", "sigma: s", "", "line 2: '0' under 's' is no sigma"),
        ("1,0,1\n", "sigma: 2%", "", "line 2.*sigma of 0"),
        ("1,2,1\n", "sigma: error", "", "no column 'error'; its columns are 't', 'y' and 's'"),
        ("1,2,A\n2,3,\n", "series: s", "", "line 3.*names no series"),
        ("1,-2,1\n", "", "transform: log", "line 2.*not above 0"),
        ("01/02/2024,2,1\n", "", "", "line 2: '01/02/2024'.*dates: day-first"),
        ("13/02/2024,2,1\n02/14/2024,2,1\n", "", "", "line 3.*another order"),
        ("2024-01-30,2,1\n2024-02-30,2,1\n", "", "", "line 3: '2024-02-30'.*no date"),
    ],
)
def test_faults_in_measurements_are_found_with_the_job(residuals, rows, measured, more, message):
    with pytest.raises(InputError, match=f"m.csv .*{message}"):
        residuals(f"t,y,s\n{rows}", "", f"{XY}, {measured}", XY, more)


def test_long_tables_agree_with_numpy(residuals):
    rng = np.random.default_rng(3)
    x, y, wanted = np.cumsum(rng.uniform(0.1, 1, 50_000)), rng.normal(size=50_000), rng.random(9999)
    wanted = x[0] + wanted * np.ptp(x)
    output = "t y\n" + "".join(f"{a} {b}\n" for a, b in zip(x, y, strict=True))
    assert len(output) > 1_500_000
    found = residuals("t,y\n" + "".join(f"{a},0\n" for a in wanted), "Starting\n" * 99_999 + output)
    assert found == pytest.approx(np.interp(wanted, x, y), abs=1e-9)
