import pytest

from snm_hpc.analysis._folder import Folder


@pytest.fixture
def no_figures(monkeypatch):
    """For tests that read only a page's text and tables, since drawing takes most of the time."""
    monkeypatch.setattr(Folder, "draw_all", lambda _: None)
