"""What gfortran and C print in random formats is read back right, or refused."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from helpers import need

from snm_hpc.programs._numbers import Unreadable
from snm_hpc.programs._output import Output
from snm_hpc.programs.tables._search import Wanted, find_table

# Each reads a format and a number, line after line, and prints the field and a bar.
SOURCES = {
    "gfortran": (
        "print.f90",
        """
        character(40) :: form
        real(8) :: value
        do
            read (*, *, end=9) form, value
            if (form == '*') write (*, *) value, '|'
            if (form /= '*') write (*, '(' // form // ',A)') value, '|'
        end do
        9 end
        """,
    ),
    "gcc": (
        "print.c",
        r"""
        #include <stdio.h>
        int main(void) {
            char form[40];
            double value;
            while (scanf(" \"%39[^\"]\" %lf", form, &value) == 2) printf(form, value), puts("|");
        }
        """,
    ),
}


@pytest.fixture(scope="module", params=SOURCES)
def printer(request, tmp_path_factory):
    compiler, (name, source) = request.param, SOURCES[request.param]
    need(shutil.which(compiler), f"{compiler} is not installed")
    folder = Path(tmp_path_factory.mktemp(compiler))
    (folder / name).write_text(source)
    subprocess.run([compiler, "-w", name, "-o", "print"], cwd=folder, check=True)

    def fields(forms, values):
        asked = "".join(f'"{form}" {float(v)!r}\n' for form, v in zip(forms, values, strict=True))
        run = subprocess.run(folder / "print", input=asked, capture_output=True, text=True)
        return run.stdout.split("|\n")[:-1]

    return compiler, fields


def random_format(rng, compiler):
    """With the error that it allows: relative, and absolute."""
    digits = int(rng.integers(1, 12))
    width = digits + int(rng.integers(2, 14))
    if compiler == "gcc":
        letter, flag = rng.choice(list("eEfgGa")), rng.choice(["", "+", "-", "#", "0"])
        form = f"%{flag}{width}.{digits}{letter}"
    else:
        letter = rng.choice(["F", "F", "E", "D", "ES", "EN", "G", "1P,E", "SP,ES", "DC,F"])
        form = f"{letter}{width}.{digits}" + "E3" * (letter == "ES" and rng.random() < 0.5)
        form = rng.choice([form, "*", "G0", f"F0.{digits}"], p=[0.85, 0.05, 0.05, 0.05])
    return (form, 0, 10.0**-digits) if re.search("F|f", form) else (form, 10.0 ** (1 - digits), 0)


def test_a_result_is_right_or_refused(printer):
    (compiler, fields), rng, count = printer, np.random.default_rng(1), 1500
    forms = [random_format(rng, compiler) for _ in range(count)]
    decades = rng.uniform(-1, 1, count) * rng.choice([3, 8, 200], count)
    values = rng.choice([-1, 1], count) * 10**decades
    values[::50] = rng.choice([np.nan, np.inf, -np.inf, 0], count // 50)
    printed, read = fields([form for form, *_ in forms], values), 0
    assert len(printed) == count
    for (form, relative, absolute), value, field in zip(forms, values, printed, strict=True):
        for before, after, pattern in [
            ("", "", None),
            ("misfit =", " m^3/s\nDone.", None),
            ("   7.125", "", None),
            ("misfit =", "", r"misfit =\s*(\S+)"),
            ("misfit =", "", r"misfit =\s*([\d.]+)"),
        ]:
            if before[-1:].isdigit() and field[0] not in " *" and "." not in field:
                continue  # no reader can tell that 7.125 and 12 made 7.12512, or -120 an exponent
            pattern = pattern and re.compile(pattern)
            output = Output(pattern)
            output.add(f"misfit = 3.0\n{before}{field}{after}\n".encode())
            try:
                found = output.found(pattern).finite()
            except Unreadable:
                is_plain = re.fullmatch(r" +-?\d+\.\d+(E.\d+)? *", field)
                assert not is_plain or (pattern and "d" in pattern.pattern), (form, field)
                continue
            assert found == pytest.approx(value, relative, absolute), (form, before, field, pattern)
            read += 1
    assert read > 2.5 * count


def test_a_table_is_right_or_refused(printer):
    (compiler, fields), rng, read, touching = printer, np.random.default_rng(2), 0, 0
    for _ in range(200):
        widths, digits, rows = rng.integers(7, 11, 3), rng.integers(1, 4, 3), rng.integers(1, 8)
        spell = "%{}.{}f" if compiler == "gcc" else "F{}.{}"
        forms = [spell.format(*pair) for pair in zip(widths, digits, strict=True)]
        sizes = widths - digits - 1 - rng.uniform(-0.1, 3, (rows, 3))
        values = rng.choice([-0.1, 1], (rows, 3)) * 10**sizes
        cells = np.reshape(fields(forms * rows, values.ravel()), (rows, 3))
        header = "".join(name.rjust(width) for name, width in zip("abc", widths, strict=True))
        lines = ["".join(row) for row in cells]
        text = "\n".join([" RUN 7", rng.choice([header, " a b c"]), *lines, " END"])
        try:
            table = find_table(text, Wanted(["a", "b", "c"]))
        except Unreadable:
            continue
        found = np.transpose([table.numbers(name, is_strict=False) for name in "abc"])
        assert found.shape == values.shape, text
        assert not (np.abs(found - values) > 0.51 * 10.0**-digits).any(), text
        read += np.array_equal(np.isnan(found), np.char.count(cells, "*") > 0)
        touching += any(len(line.split()) < 3 for line in lines)
    assert read > 130 and touching > 100
