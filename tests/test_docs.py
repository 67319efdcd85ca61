"""The manual's examples run, its tables are those of the source, and its links lead somewhere.

docs/development/index.md says which kind of block gets which test.
"""

import doctest
import inspect
import re
import shlex
import shutil
import textwrap
from typing import NamedTuple

import pytest
from helpers import ROOT
from launching import Launch, mpirun

import snm_hpc
import tables
from snm_hpc.campaign._fields import Place
from snm_hpc.campaign._inputs import Inputs
from snm_hpc.campaign._method_entry import MethodEntry
from snm_hpc.campaign._observation_keys import observation_of
from snm_hpc.campaign._schema import FunctionSection, ParameterSection
from snm_hpc.campaign._yaml import Document
from snm_hpc.cli import _parser
from snm_hpc.cluster.slurm._site import Site
from snm_hpc.solvers._registry import SOLVERS

pytestmark = pytest.mark.xdist_group("docs")  # they share the first tutorial's result

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("**/*.md"))]
NUMBER = r"\d+(?:\.\d+)?"


class Block(NamedTuple):
    language: str
    text: str
    file: str | None  # that the reader is told to save it as, or to add it to


def blocks(page, *languages):
    found = re.findall(r"([^\n]*)\n\n```(\S*)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)
    return [
        Block(language, text, file[1] if file else None)
        for lead, language, text in found
        for file in [re.search(r"(?:save \w+ as|add this to the end of) `(.+)`:$", lead, re.I)]
        if language in languages
    ]


def examples(page, *languages):
    return [block.text for block in blocks(page, *languages) if not block.file]


def on_pages_with(*languages):
    pages = [page for page in PAGES if not languages or examples(page, *languages)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


def assert_shows(output, line):
    words = [re.escape(part) for part in re.split(NUMBER, " ".join(line.split()))]
    matches = re.finditer(f"({NUMBER})".join(words), " ".join(output.split()))
    shown = pytest.approx([float(number) for number in re.findall(NUMBER, line)], rel=0.05)
    assert any([*map(float, each.groups())] == shown for each in matches), f"{line}\n{output}"


def follow(tutorial, folder, network):
    """Does what the reader is told to."""
    output = ""
    for block in blocks(DOCS / "tutorials" / tutorial, "python", "yaml", "text", "sh"):
        if block.file:
            with (folder / block.file).open("a", encoding="utf-8") as file:
                file.write(block.text)
        elif block.language == "sh":
            script = block.text.replace("mpirun -n 2", shlex.join(mpirun(2)))
            with Launch([*network, "sh", "-ec", script], folder / "log.txt") as launch:
                assert launch.wait() == 0, launch.output
                output = launch.output
        else:
            for line in block.text.splitlines():
                if line.strip() != "...":
                    assert_shows(output, line)
    return folder


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory, network):
    return follow("calibration.md", tmp_path_factory.mktemp("calibration"), network)


@pytest.fixture
def beside_its_result(calibrated, here):
    shutil.copy(calibrated / "cooling.h5", here)


def run_doctest(text, name, names):
    test = doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    failed, tried = doctest.DocTestRunner(verbose=False).run(test)
    assert tried and not failed


def test_the_first_calibration(calibrated):
    assert (calibrated / "best/cooling/input.txt").read_text().startswith("rate 0.049")
    assert (calibrated / "report/index.html").exists()


def test_the_comparison_of_solvers(here, network):
    follow("comparison.md", here, network)
    assert len(snm_hpc.load("contest.h5")) == 200
    assert "scipy-l-bfgs-b" in (here / "report/index.html").read_text("utf-8")


@on_pages_with("python")
def test_python_examples(beside_its_result, page):
    exec("\n".join(examples(page, "python")), {})


@on_pages_with("pycon")
def test_python_sessions(page):
    run_doctest("\n".join(examples(page, "pycon")), page.name, {})


def public_things():
    for name in snm_hpc.__all__:
        yield name, (thing := getattr(snm_hpc, name))
        for key, member in vars(thing).items():
            if key[0] != "_" and (inspect.isfunction(member) or isinstance(member, property)):
                yield f"{name}.{key}", member


@pytest.mark.parametrize("name", dict(public_things()))
def test_a_public_docstring_has_its_parts_and_a_true_example(beside_its_result, name):
    thing = dict(public_things())[name]
    text = inspect.getdoc(thing)
    if inspect.isfunction(thing):
        signature = inspect.signature(thing)
        assert ("Returns\n---" in text) == (signature.return_annotation is not None)
        headings = " ".join(re.findall(r"^[\w*, ]+(?= :|\n    )", text, re.M))
        assert set(signature.parameters) - {"self"} <= set(re.findall(r"\w+", headings))
    run_doctest(text, name, {"snm_hpc": snm_hpc})


@on_pages_with("yaml")
def test_yaml_is_from_an_example_job_or_else_valid(here, page):
    jobs = [path.read_text("utf-8") for path in ROOT.glob("jobs/**/*.yaml")]
    (here / "mine.py").write_text(examples(DOCS / "how-to/own-solver.md", "python")[0])
    for text in examples(page, "yaml"):
        if not any(text in job for job in jobs):
            (here / "part.yaml").write_text(textwrap.dedent(text))
            read_part(Document(here / "part.yaml"), is_of_a_function=text.startswith(" "))


def read_part(document, is_of_a_function):
    """The files that it names need not exist."""
    data = {"functions": [document.data]} if is_of_a_function else document.data
    if not data.keys() & {"functions", "methods"}:
        Site.read(document, data)
    for entry in data.get("functions", ()):
        function = FunctionSection.read(document, entry if isinstance(entry, dict) else {})
        for parameter in (function.parameters or {}).values():
            ParameterSection.read(document, parameter)
        for observation in function.observations or ():
            observation_of(observation, Place(document, ()))
    for label, settings in data.get("methods", {}).items():
        list(MethodEntry(document, label, settings, Inputs(document.path.parent)).methods(False))


def test_the_example_job_is_valid(cli, here):
    (job,) = examples(DOCS / "reference/jobs.md", "yaml")
    (here / "job.yaml").write_text(job)
    assert re.search(r"runs +160\n", cli("plan", "job.yaml").text)


def test_the_readme_shows_its_jobs_as_they_are():
    jobs = [
        (ROOT / "jobs" / name).read_text("utf-8") for name in ("reactor/reactor.yaml", "demo.yaml")
    ]
    assert examples(ROOT / "README.md", "yaml") == jobs


def test_the_example_fit_finds_the_frequency_of_its_data(cli, here):
    assert re.search(r"runs +40\n", cli("plan", ROOT / "jobs/fit.yaml").text)
    for name in ("ringdown.py", "ringdown.csv"):
        shutil.copy(ROOT / "jobs" / name, here)
    without_rivals, _ = (ROOT / "jobs/fit.yaml").read_text("utf-8").split("  scipy-nelder-mead:")
    (here / "fit.yaml").write_text(without_rivals)
    assert cli("run", "fit.yaml").code == 0
    results = snm_hpc.load("fit.h5")
    frequencies = [results.best_point("ringdown", 5, "asnm", restart)[2] for restart in range(10)]
    assert sorted(frequencies)[5] == pytest.approx(1.3, abs=0.01)


@on_pages_with("console")
def test_commands_that_are_only_shown_parse_and_name_real_files(page):
    text = "".join(examples(page, "console"))
    for arguments in re.findall(r"snm-hpc ([a-z].*)", re.sub("#.*", "", text)):
        _parser().parse_args(shlex.split(arguments))
    for path in re.findall(r"\b(?:jobs|slurm)/\S+", text):
        assert (ROOT / path).exists()


def test_the_tables_are_up_to_date_and_leave_nothing_out():
    text = "".join(page.read_text("utf-8") for page in DOCS.glob("reference/*.md"))
    assert tables.filled(text) == text, "run `python docs/tables.py`"
    shown = {word for _, names, _ in tables.TABLE.findall(text) for word in names.split()}
    assert {*tables.sections(), *SOLVERS} <= shown


def test_a_key_without_a_description_is_an_error():
    class Bare:
        described: int
        """So."""
        forgotten: int

    with pytest.raises(LookupError, match=r"Bare\.forgotten"):
        tables.docstrings_in(Bare)


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    pages = [page for page in DOCS.glob("*/*.md") if page.parent.name != "benchmarks"]
    assert [page for page in pages if f"({page.relative_to(ROOT)})" not in readme] == []


@on_pages_with()
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.is_file(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}
