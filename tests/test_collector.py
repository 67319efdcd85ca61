import gc
import sys

import pytest

from snm_hpc._collector import import_for_good


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    sys.modules.pop("heavy", None)
    gc.unfreeze()


def test_collections_skip_what_an_import_made_and_nothing_later(folder):
    (folder / "heavy.py").write_text("import gc\nwas_collecting = gc.isenabled()\ntable = []")
    import_for_good("heavy")
    later = []
    import_for_good("heavy")
    watched = set(map(id, gc.get_objects()))
    assert not sys.modules["heavy"].was_collecting
    assert gc.isenabled()
    assert id(sys.modules["heavy"].table) not in watched
    assert id(later) in watched


def test_a_failed_import_leaves_the_collector_running(folder):
    (folder / "heavy.py").write_text("raise ImportError")
    with pytest.raises(ImportError):
        import_for_good("heavy")
    assert gc.isenabled()
