import openpyxl
import pytest

from coilwatch.domain.errors import InputError
from coilwatch.domain.settings.root import Settings
from coilwatch.formats.files import open_files
from coilwatch.formats.options import FileOptions
from coilwatch.formats.tables import workbook
from coilwatch.stream.operations.read_ahead import reading_ahead
from support import at


def test_an_error_comes_after_the_batches_before_it():
    def batches():
        yield from "ab"
        raise InputError("cut off")

    taken = []
    with pytest.raises(InputError, match="cut off"):
        taken.extend(reading_ahead(batches()))
    assert taken == ["a", "b"]


def test_a_workbook_can_be_read_on_in_another_thread(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "CELLS_PER_CHUNK", 30)
    book = openpyxl.Workbook()
    for row in [("asset", "time", "pd_nc"), *(("M1", at(hour), 3) for hour in range(35))]:
        book.active.append(row)
    book.save(path := tmp_path / "readings.xlsx")
    with open_files([path], Settings(), FileOptions()) as [file]:
        sizes = [len(batch.readings) for batch, _ in reading_ahead(file.batches(2**60))]
    assert len(sizes) > 2
    assert sum(sizes) == 35
