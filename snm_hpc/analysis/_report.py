"""`snm-hpc report`."""

import importlib.util
from pathlib import Path

from snm_hpc._errors import InputError, missing_extra
from snm_hpc._words import say
from snm_hpc.analysis._answer import Answer
from snm_hpc.analysis._campaign import Campaign
from snm_hpc.analysis._terminal import print_tables
from snm_hpc.store._results import Paths, load


def report(path: Paths, directory: Path | None, paper: bool, baseline: str | None) -> None:
    for package in ("scipy", "matplotlib", "jinja2") if directory else ():
        if importlib.util.find_spec(package) is None:
            raise missing_extra("`report -o`", package, "analysis")
    with load(path) as results:
        answer = Answer(Campaign(results, baseline))
        if directory is None:
            print_tables(answer, paper)
            return
        from snm_hpc.analysis._page import write_page

        try:
            page = write_page(answer, directory, paper)
        except OSError as error:
            raise InputError(
                f"cannot write the report in {directory}: {error.strerror or error}"
            ) from error
        print_tables(answer, paper)
        say(f"The report is {page}")
