import gzip

import openpyxl
import pytest

from coilwatch.domain.errors import InputError
from coilwatch.formats.studies.table import read_table


def table_of(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "lives.csv"
    path.write_bytes(text.encode(encoding))
    return read_table(path, ["hours", "failed"])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("hours,failed\n1.5,1\n2000,0\n", "utf-8-sig"),
        ("Hours\tFailed\r\n1.5\tTRUE\r\n2e3\tFALSE\r\n", "utf-16"),
        ("Essai à 170 °C\n\nhours;failed;\n1,5;1,0;\n;;\n2000;0,0;\n", "cp1252"),
        ('note, failed, hours\n"a, b", F, "1,5"\n, S, 2000', "utf-8"),
    ],
)
def test_tables_are_read_as_spreadsheets_save_them(tmp_path, text, encoding):
    table = table_of(tmp_path, text, encoding)
    assert table.numbers("hours").tolist() == [1.5, 2000]
    assert table.failures("failed").tolist() == [True, False]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("hours,failed\n,F\n5,F\n", "no number"),
        ("hours,failed\n", "no rows"),
        ("age,failed\n1,1\n", "no column 'hours'. Its columns: age, failed"),
        ("hours,hours,failed\n1,2,1\n", "more than one column 'hours'"),
        ("hours,failed\n1,1\n\nnan,0\n", "line 4: hours is 'nan'"),
        ("failed,hours\n1,1\n0,\n", "line 3: hours is empty"),
        ("hours,failed\n1,5,1\n", "line 2: .*3 fields and the header has 2"),
        ('hours,failed\n"1,200",1\n900,1\n', "thousands separators"),
        ("hours,failed\n5 h,1\n2 d,1\n", "line 3.*the unit of the rows above, h"),
        ("hours;failed\n900;1\n1.200;1\n", "line 3.*',' as its decimal mark"),
    ],
)
def test_unusable_tables_name_the_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        table_of(tmp_path, text).numbers("hours")


def test_an_unknown_failure_flag_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match="line 2: failed is '2'"):
        table_of(tmp_path, "hours,failed\n5,2\n").failures("failed")


def test_workbooks_and_gzipped_code_pages_are_read_as_ingest_reads_them(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Endurance test"], ["Unit", "Hours"], ["Kühler", 1.234], [101, 2000]):
        book.active.append(row)
    book.save(tmp_path / "lives.xlsx")
    text = "Unit;Hours\nKühler;1,234\n101;2000,0\n"
    (tmp_path / "lives.csv.gz").write_bytes(gzip.compress(text.encode("cp1252")))
    for name in ("lives.xlsx", "lives.csv.gz"):
        table = read_table(tmp_path / name, ["unit", "hours"])
        assert table.labels("unit") == ["Kühler", "101"]
        assert table.numbers("hours").tolist() == [1.234, 2000]


def test_columns_that_differ_only_in_case_are_told_apart(tmp_path):
    path = tmp_path / "lives.csv"
    path.write_text("t,T\n300,150\n")
    table = read_table(path, ["t", "T"])
    assert [table.numbers(name).tolist() for name in ("t", "T")] == [[300], [150]]


@pytest.mark.parametrize(
    "text",
    [
        "hours;failed\n1.200;1\n2,5;1\n",
        'hours,failed\n"1,200",1\n2.5,1\n',
        "hours,failed\n1 200 h,1\n2.5 hours,1\n",
    ],
)
def test_numbers_are_read_as_ingest_reads_them(tmp_path, text):
    assert table_of(tmp_path, text).numbers("hours").tolist() == [1200, 2.5]


def test_a_name_has_one_spelling_and_a_spreadsheets_error_is_none(tmp_path):
    table = table_of(tmp_path, "hours,failed\n1,1\n\uff11,#REF!\n")
    assert table.labels("hours") == ["1", "1"]
    with pytest.raises(InputError, match=r"line 3: failed is '#REF!', but needs a name"):
        table.labels("failed")
