"""A column that might be a flag, an asset's name or a better match is used or asked about."""

import json

import pytest

from coilwatch.domain.errors import InputError
from coilwatch.domain.settings.root import Settings
from coilwatch.domain.time import now_micros
from coilwatch.formats.files import describe_file
from coilwatch.formats.message_description import describe_message

T, S = "2024-03-01T10:00:00Z", 1_709_287_200


def table(header, *rows):
    """Each row gets a time of its own."""
    return "\n".join([f"time,{header}", *(f"{S + n},{row}" for n, row in enumerate(rows))])


@pytest.mark.parametrize(
    ("name", "usual", "odd"),
    [
        ("Status", "0", "1"),
        ("Status", "Normal", "Underrange"),
        ("PD flag", "", "X7"),
        ("Data status", "fine", "held"),
        ("ErrorCode", "0", "17"),
        ("Loop", "OK", "Open"),
        ("Info", "", "Bad"),
    ],
)
@pytest.mark.parametrize("rows_before", [2, 12_000])
def test_a_possible_flag_is_asked_about_wherever_it_first_shows(
    load, name, usual, odd, rows_before
):
    text = table(f"asset,pd_nc,{name}", *[f"M1,3,{usual}"] * rows_before, f"M1,0,{odd}")
    with pytest.raises(InputError, match=f"{name}=ignore"):
        load(text)
    assert len(load(text, columns=(f"{name}=ignore",)).readings) == rows_before + 1


@pytest.mark.parametrize("cells", [("Running", "Stopped", "Fault"), ("Normal",) * 3])
def test_a_status_of_the_machine_or_one_that_never_changes_is_no_flag(load, cells):
    assert len(load(table("asset,PD,Status", *(f"M1,3,{each}" for each in cells))).readings) == 3


def test_an_alarm_in_a_set_of_flags_does_not_cost_the_value(load):
    flags = ("{ok}", '"{alarm,unackedAlarm}"', '"{alarm,fault}"', "{stale}")
    found = load(table("asset,Temp,Status", *(f"M1,{90 + n},{f}" for n, f in enumerate(flags))))
    assert (found.column("temperature"), found.missing_values) == ([90, 91], 2)


@pytest.mark.parametrize(
    ("header", "first", "second", "options"),
    [
        ("name,x", "drives,unit=a1", "drives,unit=b2", {}),
        ("name,x", "drives,blower", "drives,mill", {}),
        ("Device,Pump", "gw1,P1", "gw1,P2", {}),
        ("asset,Site", "M1,North", "M1,South", {}),
        ("y,Host", "1,a", "1,b", {"asset": "M1"}),
    ],
)
def test_a_second_motor_far_down_a_file_is_asked_about(load, header, first, second, options):
    text = table(f"PD,{header}", *[f"3,{first}"] * 1500, f"9,{second}")
    with pytest.raises(InputError, match=f"{header.split(',')[1]}=asset"):
        load(text, **options)


def test_a_column_that_only_follows_the_asset_is_not_asked_about(load):
    text = table("PD,Motor,Site,Host", "3,M1,North,a", "4,M2,South,b", "3,M1,North,a")
    assert load(text).column("asset") == ["M1", "M2", "M1"]


@pytest.mark.parametrize(
    "name", ["WTG1_Stator_Tmp", "HV winding temp", "StatorTempHV", "T_Winding_U"]
)
def test_a_likelier_winding_temperature_is_asked_about(load, name):
    text = table(f"asset,Temp,{name}", "M1,50,110")
    with pytest.raises(InputError, match=f"{name} may be that"):
        load(text)
    assert load(text, columns=(f"{name}=temperature",)).column("temperature") == [110]
    assert load(text, columns=("Temp=temperature",)).column("temperature") == [50]
    with pytest.raises(InputError, match=f"{name} may be that"):
        load(table("asset,tag,value", "M1,Temp,50", f"M1,{name},110"))


def test_a_likely_column_that_is_left_out_is_named_in_a_note(tmp_path):
    (path := tmp_path / "a.csv").write_text(table("asset,PD,PD bus,PD limit", "M1,3,4,25"))
    [note] = describe_file(path, Settings()).notes
    assert note.startswith("PD bus may be PD")


@pytest.mark.parametrize(
    "time",
    [
        "Fri Mar 01 2024 11:00:00 GMT+0100 (CET)",
        "Fri Mar 01 2024 15:30:00 GMT+0530 (India Standard Time)",
        "2024-03-01T11:00+01:00[Europe/Oslo]",
        "2024-03-01 04:00:00 -0600 CST",
        {"low": S * 1000 % 2**32 - 2**32, "high": S * 1000 >> 32, "unsigned": True},
        {"seconds": str(S), "nanos": 0},
        {"epochSecond": S, "nano": 0},
        {"$date": T},
    ],
    ids=range(8),
)
def test_a_time_is_read_as_programs_serialise_it(load, time):
    text = json.dumps({"asset": "M1", "time": time, "pd": "+ 3100 pC"})
    assert load(text).readings == [("M1", "", T, 3.1, None, None, None)]
    [reading] = describe_message(text.encode(), Settings(), now_micros()).readings
    assert (reading["time"], reading["level"]) == (T, 3.1)


@pytest.mark.parametrize("code", [65535, 32767, -32768, 6553.5, -9999])
def test_an_error_code_for_a_condition_costs_that_value_alone(load, code):
    found = load(table("asset,pd_nc,current_a", "M1,3,300", f"M1,4,{code}"))
    assert (found.column("level"), [each[3] for each in found.signals]) == ([3, 4], [300])
    assert "code for no value" in found.rejected[3]


def test_a_line_of_dashes_and_full_width_flags_change_nothing(load):
    found = load(f"asset,time,PD,Quality\n,,-,\nM1,{T},3,\uff27\uff4f\uff4f\uff44")
    assert (found.column("level"), found.rejected) == ([3], {})
