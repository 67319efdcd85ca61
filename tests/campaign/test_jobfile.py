"""Job files as people write and save them."""

import codecs
import shutil
import sys

import pytest
from helpers import ROOT, need
from hypothesis import given
from hypothesis import strategies as st

from snm_hpc._errors import InputError
from snm_hpc.campaign._jobfile import read_job

JOB = """\
name: example  # café
seed: 10
functions: [sphere, rastrigin]
dimensions: [10, 100]
methods:
  nm:
    epsilon: 0.0000000001
    budget: {evaluations: 1000000}
  snm:
    q: 4
    budget: {cpu_seconds_of: nm}
"""
MODEL = "def loss(x, scale=1, words=None):\n    return scale * float(x @ x)\n"
OWN = "{name: fit, objective: 'model.py:loss'"


@pytest.fixture
def read(here):
    (here / "model.py").write_text(MODEL)

    def call(text):
        (here / "job.yaml").write_bytes(text.encode() if isinstance(text, str) else text)
        return read_job(here / "job.yaml")

    return call


@pytest.mark.parametrize(
    ("old", "new"),
    [
        *(("1000000", spelling) for spelling in ("1e6", "1.0e6", "1_000_000", "1E+6", "'1e6'")),
        ("0.0000000001", "1e-10"),
        ("seed: 10", "seed: 010"),
        ("[sphere, rastrigin]", "[SP, Rastrigin]"),
        ("functions", "Functions"),
        ("q: 4", "Q: 4.0"),
        ("cpu_seconds_of: nm", "CPU-seconds-of: NM"),
        ("    q: 4\n", ""),
        ("    q: 4", "\xa0\xa0\xa0\xa0q:\xa04"),
        ("    q: 4", "    <<: {q: 4}"),
        ("name:", "---\nname:"),
    ],
)
def test_spellings_of_the_same_job(read, old, new):
    assert read(JOB.replace(old, new)) == read(JOB)


@pytest.mark.parametrize(
    "saved",
    [
        *(JOB.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        codecs.BOM_UTF16_BE + JOB.encode("utf-16-be"),
        *(JOB.replace("\n", end).encode() for end in ("\r\n", "\r", " \n")),
    ],
    ids=range(9),
)
def test_encodings_and_line_ends(read, saved):
    assert read(saved) == read(JOB)


def test_a_code_page_outside_comments_is_not_guessed(read):
    with pytest.raises(InputError, match=r"job\.yaml:1: this line is not UTF-8"):
        read(JOB.replace("example", "café").encode("cp1252"))


def test_one_value_is_a_list_of_one(read):
    job = read("functions: Sphere\ndimensions: 100\nmethods: nm")
    assert list(job.run_keys()) == [("sphere", 100, "nm", 0)]


def test_params_are_typed_by_their_spelling(read):
    entry = OWN + ", x0: 1, params: {scale: 1e-3, words: ['010', 010, no, a]}}"
    job = read(JOB.replace("rastrigin", entry))
    assert job.functions["fit"].params == {"scale": 0.001, "words": ["010", 10, False, "a"]}


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("seed: 10", "seed: 1\nseed: 2", 3, "seed: given twice, first on line 2"),
        ("seed: 10", "seed: 1\nSeed: 2", 3, "given twice"),
        ("dimensions", "dimension", 4, "dimension: unknown key; did you mean 'dimensions'"),
        ("rastrigin", "rastrigen", 3, "did you mean 'rastrigin'"),
        ("rastrigin", "SP", 3, "listed twice"),
        ("epsilon", "epsilom", 7, "methods.nm.epsilom: unknown option 'epsilom'; did you mean"),
        ("budget: {ev", "budgt: {ev", 8, "did you mean 'budget'"),
        ("{evaluations", "{evaluation", 8, "did you mean 'evaluations'"),
        ("  snm:", "  smn:", 9, "did you mean 'snm'"),
        ("q: 4", "evaluations: 4", 10, "belongs in the budget"),
        ("q: 4", "q: 0", 10, "methods.snm.q: q must be a whole number"),
        ("q: 4", "q: 2.5", 10, "not 2.5"),
        ("    q: 4", "\tq: 4", 10, "tab"),
        ("0.0000000001", "0,001", 7, "comma"),
        ("evaluations: 1000000", "cpu_seconds: 1,5", 8, "decimal comma"),
        ("evaluations: 1000000", "cpu_seconds: -1", 8, "must be a number above 0"),
        ("evaluations: 1000000", "cpu_seconds: .nan", 8, "must be a number above 0"),
        ("of: nm", "of: mn", 11, "'mn' is no method"),
        ("evaluations: 1000000", "cpu_seconds_of: snm", 8, "a cycle, nm -> snm -> nm"),
        ("cpu_seconds_of: nm", "target: 0", 9, "would never end"),
        ("[10, 100]", "[]", 4, "is empty"),
        ("[10, 100]", "[10, 10]", 4, "twice"),
        ("[10, 100]", "1e9", 4, "above the limit"),
        ("seed: 10", "restarts: 1e12", 2, "above the limit"),
        ("seed: 10", "start: diagonal", 2, "'uniform' or 'equal'"),
        ("seed: 10", "seed: !!python/name:os.system", 2, "tag"),
        ("seed: 10", "seed: " + "[" * 60 + "]" * 60, 2, "nested deeper"),
        ("seed: 10", "seed: &a [*a]", 2, "no complete &anchor"),
        ("functions: [sphere, rastrigin]\n", "", 1, "functions: is missing"),
        ("rastrigin", OWN + "}", 3, "needs finite bounds"),
        ("rastrigin", OWN + ", bounds: [[0, 1], [0, 1]]}", 3, "has 2 entries, but n is 10"),
        ("rastrigin", OWN + ", bounds: [0, 1], x0: 2}", 3, "within its bounds"),
        ("rastrigin", OWN + ", x0: 2, params: {size: 1}}", 3, "cannot be called with"),
        ("rastrigin", "{objective: 'model.py:los', x0: 0}", 3, "did you mean 'loss'"),
        ("rastrigin", "{objective: 'gone.py:loss', x0: 0}", 3, "there is no file"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_mistake_is_named_with_its_line(read, old, new, line, words):
    with pytest.raises(InputError) as caught:
        read(JOB.replace(old, new))
    assert f"job.yaml:{line}: " in str(caught.value)
    assert words in str(caught.value)


def test_limits_on_size_and_alias_expansion(read):
    levels = [f"k{i}: &k{i} [{', '.join([f'*k{i - 1}'] * 10)}]" for i in range(1, 30)]
    with pytest.raises(InputError, match="aliases expanded"):
        read("\n".join(["k0: &k0 x", *levels]))
    with pytest.raises(InputError, match="larger than the limit"):
        read(JOB + "#" * 17_000_000)


@pytest.mark.parametrize(
    ("old", "new", "package"), [("sphere", "bbob-f3", "ioh"), ("  snm:\n    q: 4", "  cma:", "cma")]
)
def test_a_missing_extra_comes_with_its_install_command(read, monkeypatch, old, new, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(InputError, match=f"pip install {package}"):
        read(JOB.replace(old, new))


@given(
    st.integers(0, len(JOB)), st.integers(0, 12), st.text("[]{}:,-&*!'\"\n\t 0a.~\0", max_size=4)
)
def test_any_slip_gives_a_job_or_a_located_message(tmp_path_factory, place, cut, typed):
    path = tmp_path_factory.getbasetemp() / "slip.yaml"
    path.write_text(JOB[:place] + typed + JOB[place + cut :], "utf-8")
    try:
        assert read_job(path).run_count > 0
    except InputError as error:
        assert str(error).startswith(f"{path}:")


SHIPPED = [path for path in sorted(ROOT.glob("jobs/**/*.yaml")) if path.stem != "rod"]  # unbuilt


@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_shipped_jobs_are_valid(cli, path):
    if program := {"aquifer": "mf6", "diode": "ngspice"}.get(path.stem):
        need(shutil.which(program), f"{program} is not installed")
    assert cli("plan", path).code == 0


def test_the_plan_of_the_papers_job(cli):
    text = cli("plan", ROOT / "jobs/paper.yaml").text
    for words in ("2,000", "at most 556", "up to 1,000", "33 min"):
        assert words in text
