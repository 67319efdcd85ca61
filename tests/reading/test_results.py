"""One number from a program's output: the right one, or a failure that quotes the line."""

import re

import pytest

from snm_hpc.programs._numbers import Unreadable
from snm_hpc.programs._output import Output, text_of


def number_in(data, pattern=None):
    output = Output(pattern := pattern and re.compile(pattern, re.MULTILINE))
    output.add(data.encode() if isinstance(data, str) else data)
    return output.found(pattern).value


@pytest.mark.parametrize(
    ("text", "value"),
    {
        "5.79225-117.40171": -117.40171,
        "  10-117.40171": -117.40171,
        "0.1E+01-0.2E+01": -2,
        "0.1234-105": 1.234e-106,
        "0.1234-105-0.5678+105": -0.5678e105,
        "chi2-117.5": -117.5,
        "12.75 m^3/s": 12.75,
        "12.75 m**3 s^-1": 12.75,
        "12.75 kg m-3": 12.75,
        "12.75 W/(m^{2} K)": 12.75,
        "12.75 [1/s]": 12.75,
        "12.75 m³": 12.75,
        "12.75ms": 12.75,
        "12.75eV": 12.75,
        "12.75 nA": 12.75,
        "chi^2 = 3.2.": 3.2,
        "misfit.......3.2": 3.2,
        "chi2 = 3.2\nDone.": 3.2,
        "chi2 = 3.2\n*** Done ***": 3.2,
        "chi2 = 3.2\n***** END OF RUN": 3.2,
        "***** chi2 = 3.2 *****": 3.2,
        "chi2 = 3.2 *": 3.2,
        f"chi2 = 3.2\n{'*' * 60}": 3.2,
        f"{'*' * 20}\nchi2 = 3.2\n{'*' * 20}": 3.2,
        "chi2 = 3.2\n==========": 3.2,
        "chi2 = 3.2\nResults were written to:": 3.2,
        "chi2 = 3.2\nwrote out_3.txt and fort.10 with v1.2": 3.2,
        "chi2 = 3.2\nWarnings: None": 3.2,
        '{"chi2": 3.2, "error": null}': 3.2,
        '{"chi2":3}': 3,
        "np.float64(3.2)": 3.2,
        "[1] 3.2": 3.2,
        "7,0.125": 0.125,
        "1.5,2.5,-3": -3,
        "1, 234.5": 234.5,
        "********   3.2": 3.2,
        "f = −3.2": -3.2,
        "f = –3.2": -3.2,
        "误差3.2": 3.2,
        "10%\r100%\r3.2": 3.2,
        "f\0\0\0 3.2\0": 3.2,
    }.items(),
)
def test_the_last_number(text, value):
    assert number_in(f"step 3\n{text}\n") == value


@pytest.mark.parametrize(
    "line",
    [
        *("chi2 = ********", "********", "**", "4 ********", "1.500********", "******** m^3/s"),
        *("*** chi2 = ******** ***", "chi2 = **", "chi2 =", "chi2:", "chi2 = None", "None"),
        *("*** misfit ********", "chi2 = failed"),
        *("[1] NA", "[1] NA_real_", "-1.#IND00", "1.#INF", "1.#QNAN0", "NaNQ", '{"f": null}'),
        *("misfit 12,75", "1,234.5", "1.234,5", "1,5e-03", "12,34,567.8", "1'234.5", "1_234.5"),
        *("5.79225117.40171", "misfit117.4", "misfit1.5E-03", "misfitNaN", "run-17", "0.15E 03"),
        *("1.5 x 10^-3", "1.5*^-3", "1.5×10⁻³", "3/4", "12.75 +/- 0.3", "12.75(3)", "1.5+2.0j"),
        *("0x1.8p+1", "0x1p-3", "2024-01-02", "12:30:45", "1.5e-", "1.5e", "3.2-", "∞"),
    ],
)
def test_doubt_is_a_failure_that_quotes_the_line(line):
    with pytest.raises(Unreadable) as failure:
        number_in(f"step 3\n{line}\n")
    assert line in str(failure.value).replace("\\'", "'")
    assert ("comma" in str(failure.value)) == ("," in line)


def test_a_whole_row_of_stars_is_no_rule():
    with pytest.raises(Unreadable, match="too wide"):
        number_in(f"{'      12.500' * 3}\n{'*' * 36}\n")


@pytest.mark.parametrize(
    ("pattern", "text", "value"),
    [
        (r"([^,]+)$", "7,250", 250),
        (r"f = (\S+)", "f = ****\nf = 2.5, g = 3", 2.5),
        (r"f = ([\d.]+)", "f = 2.5\ng = NaN\n*******", 2.5),
        (r"^f = ([\d.]+)", "f = 2.5\ndf = NaN", 2.5),
        (r"f = (\S+) final", "f = 2.5 final\nf = 7 trial", 2.5),
        (r"f = -([\d.]+)", "f = -2.5", 2.5),
        (r"f = (\d+),\d+", "f = 2,5", 2),
        (r"f = ([\d.]+)", "f = 2.5,3.5", 2.5),
        (r"f = ([\d.]+)", "f = 2.5-117.4", 2.5),
        (r"^.{7}(.{7})", "123.456789.012345.678", 789.012),
        (r"chi2([\d.]+)", "chi2117.5", 117.5),
        (r"\d+\.\d+", "2.5 in 3 steps\n*** Done ***", 2.5),
        (r"f:\n(\S+)", "f:\r\n2.5\r\n", 2.5),
    ],
)
def test_a_pattern_picks_its_number(pattern, text, value):
    assert number_in(text, pattern) == value


@pytest.mark.parametrize(
    ("pattern", "line"),
    [
        *(
            (r"f =\s+([\d.]+)", f"f ={word}")
            for word in ("*******", " NaN", " -3.5", " failed", "")
        ),
        *((r"f = ([\d.]+)", f"f = {word}") for word in ("1.5e-3", "0.1-105", "12,75", "1,234.5")),
        (r"f = ([-\d.]+)", "f = -1.#IND00"),
        (r"f = (\d+\.\d+)", "f = 1e-05"),
        (r"f = (\S+)", "f = 12,75"),
        (r"f.*?([\d.]+)", "f = -3.5"),
        (r"f.*(\d+\.\d+)", "f = 12.75"),
        (r"([\d.]+) m$", "f = NaN m"),
    ],
)
def test_a_pattern_takes_no_part_of_a_number_and_no_earlier_one(pattern, line):
    with pytest.raises(Unreadable, match=re.escape(line)):
        number_in(f"f = 9.5 m\n{line}\n", pattern)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "latin-1", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le"]
)
def test_encodings(encoding):
    data = "step 3\r\nT = 12.75 °C\r\n".encode(encoding)
    assert text_of(data) == "step 3\nT = 12.75 °C\n"
    assert number_in(data) == number_in(data, r"(\S+) °C") == 12.75
    assert number_in("12".encode(encoding)) == 12


def test_a_script_and_its_program_may_differ_in_encoding():
    for encoding in ("utf-16", "utf-16-le", "utf-16-be"):
        wide = "a rather long line, f = -12.75\n".encode(encoding)
        assert number_in(b"run 1\n" + wide) == number_in(b"run 12\n" + wide + b"end\n") == -12.75
        assert number_in(wide + b"42.5\n") == 42.5


def test_colours_from_tput():
    data = b"\x1b]0;run 7\x07\x1b[1m\x1b[32mf\x1b(B\x1b[m = \x1b[38:5:2m4.5\x1b[m\x0f\x1b[?25h\n"
    assert number_in(data) == number_in(data, r"^f = (\S+)") == 4.5
