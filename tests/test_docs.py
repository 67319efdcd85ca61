"""The examples in the docs run, and their links lead somewhere."""

import re

import pytest
from helpers import ROOT

from snm_hpc import load

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_examples(run, page):
    job = "functions: sphere\ndimensions: 10\nmethods: {nm: {}, snm: {multistart: false}}"
    assert run(job).code == 0
    exec("\n".join(blocks(page, "python")), {})


def test_the_example_job_is_valid(cli, here):
    (job,) = blocks(ROOT / "docs/reference/jobs.md", "yaml")
    (here / "job.yaml").write_text(job)
    assert re.search(r"runs +160\n", cli("plan", "job.yaml").text)


def test_the_manual_shows_the_calibration_job_as_it_is():
    job = (ROOT / "jobs/reactor/reactor.yaml").read_text("utf-8")
    assert blocks(ROOT / "docs/tutorials/calibration.md", "yaml") == [job]


def test_the_readme_shows_its_jobs_as_they_are():
    jobs = [
        (ROOT / "jobs" / name).read_text("utf-8") for name in ("reactor/reactor.yaml", "demo.yaml")
    ]
    assert blocks(ROOT / "README.md", "yaml") == jobs


def test_the_example_fit_finds_the_frequency_of_its_data(cli):
    assert cli("run", ROOT / "jobs/fit.yaml").code == 0
    results = load("fit.h5")
    frequencies = [results.best_point("ringdown", 5, "asnm", restart)[2] for restart in range(10)]
    assert sorted(frequencies)[5] == pytest.approx(1.3, abs=0.01)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in {re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings}


def test_the_manual_shows_the_constrained_job_as_it_is():
    (excerpt,) = blocks(ROOT / "docs/how-to/constraints.md", "yaml")
    assert excerpt in (ROOT / "jobs/truss/truss.yaml").read_text("utf-8")
