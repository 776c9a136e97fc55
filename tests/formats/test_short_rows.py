import pytest

from coilwatch.formats.tables import delimited

HEADER = "asset,time,pd_nc,temperature_c"


def table(*tails, header=HEADER, asset="M1", end="\n"):
    rows = [f"{asset},{1800 + year}-01-01,{tail}" for year, tail in enumerate(tails, start=100)]
    return "\n".join([header, *rows]) + end


@pytest.fixture(params=["plain", "quoted", "commented", "in small pieces"])
def written(request, monkeypatch):
    """Each of these is split in another way."""
    if request.param == "in small pieces":
        monkeypatch.setattr(delimited, "CELLS_PER_CHUNK", 8)
    asset = '"M1, east"' if request.param == "quoted" else "M1"
    more = "# the end\n" if request.param == "commented" else ""
    return lambda *tails: table(*tails, asset=asset) + more


@pytest.mark.parametrize(
    ("tails", "lines"),
    [
        (["3,90", "3,91", "95", "3,92"], [4]),
        (["95"], [2]),
        (["3,", "95", "3,", "96", "3,90"], [3, 5]),
    ],
    ids=["one among full rows", "the only row", "where empty fields are written out"],
)
def test_a_row_that_has_lost_a_field_is_rejected(load, written, tails, lines):
    loaded = load(written(*tails))
    assert list(loaded.rejected) == lines
    assert "3 of the 4 fields" in loaded.rejected[lines[0]]
    assert loaded.column("level") == [3] * (len(tails) - len(lines))


def test_two_short_rows_in_a_long_file_are_no_habit(load):
    text = table("95", "96") + "M2,2020-01-01,3,90\n" * 300
    assert list(load(text).rejected) == [2, 3]


@pytest.mark.parametrize("tails", [["3", "3"], ["3,90", "3", "3,91", "3,92", "3,93", "3"]])
def test_empty_fields_may_be_left_off_throughout(load, written, tails):
    loaded = load(written(*tails))
    assert (loaded.rejected, loaded.column("level")) == ({}, [3] * len(tails))


def test_a_cut_off_last_line_is_rejected_even_where_rows_are_short(load):
    header = f"{HEADER},event"
    assert list(load(table("12,90", "12,91", "1", header=header, end="")).rejected) == [4]
    assert load(table("12,90", "12,91", header=header, end="")).rejected == {}


def test_filler_and_a_separator_after_the_header_make_no_short_row(load):
    assert load(table("3,90", header=f"{HEADER},") + ",,\n\n").rejected == {}
