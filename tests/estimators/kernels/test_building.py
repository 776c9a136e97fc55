"""The compiled library follows its sources, and a fault in building it is named."""

import shutil

import pytest

from coilwatch.domain.errors import CoilwatchError
from coilwatch.estimators.kernels import building, calling
from servers import require


@pytest.fixture
def sources(tmp_path, monkeypatch):
    for name in ("steps.c", "common.h"):
        shutil.copy(building.SOURCES / name, tmp_path)
    for module in (building, calling):
        monkeypatch.setattr(module, "SOURCES", tmp_path)
    monkeypatch.setattr(calling, "SYSTEM_COMPILER", [require("cc")])
    return tmp_path


def test_a_changed_source_is_compiled_again_and_the_old_library_goes(sources):
    assert not hasattr(calling.load_library(), "answer")
    (sources / "more.c").write_text("int answer(void) { return 42; }")
    assert calling.load_library().answer() == 42
    assert len(list(sources.glob("*.so"))) == 1


def test_a_library_that_is_there_needs_no_compiler(sources, monkeypatch):
    calling.load_library()
    monkeypatch.setattr(calling, "SYSTEM_COMPILER", ["no-such-compiler"])
    assert calling.load_library().faded


def test_with_neither_the_error_says_what_to_do(sources, monkeypatch):
    monkeypatch.setattr(calling, "SYSTEM_COMPILER", ["no-such-compiler"])
    with pytest.raises(CoilwatchError, match=r"no-such-compiler.*Install Coilwatch again with pip"):
        calling.load_library()
    assert {each.name for each in sources.iterdir()} == {"steps.c", "common.h"}


def test_the_error_has_what_the_compiler_said(sources):
    (sources / "more.c").write_text("#error not for this machine")
    with pytest.raises(CoilwatchError, match="not for this machine"):
        calling.load_library()


def test_a_library_for_another_machine_is_refused(sources):
    (sources / building.library_name()).write_bytes(b"MZ" + bytes(200))
    with pytest.raises(CoilwatchError, match="does not suit this machine"):
        calling.load_library()
