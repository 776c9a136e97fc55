"""Operating conditions and declared signals in files."""

import pytest

from coilwatch.domain.errors import InputError

T = "2024-03-01T10:00:00Z"
VIBRATION = {"signals": {"vibration_mm_s": {"role": "indicator", "unit": "mm/s"}, "s2": {}}}


def beside_pd(name, cell):
    return f'Motor,Time,PD,"{name}"\nM1,{T},3,{cell}'


@pytest.mark.parametrize(
    ("name", "cell", "field", "value"),
    [
        ("load_pct", 80, "load_pct", 80),
        ("Load", 80, "load_pct", 80),
        ("% Load", 80, "load_pct", 80),
        ("Motor load (p.u.)", 0.8, "load_pct", 80),
        ("Load (MW)", 1.5, "power_kw", 1500),
        ("Amps", 328, "current_a", 328),
        ("Stator current [kA]", 0.328, "current_a", 328),
        ("MotorCurrentA", 328, "current_a", 328),
        ("Active power (W)", 2500, "power_kw", 2.5),
        ("power_mw", 2, "power_kw", 2000),
        ("Power (hp)", 1000, "power_kw", 745.699872),
        ("kW", 12, "power_kw", 12),
        ("RPM", 1490, "speed_rpm", 1490),
        ("Drehzahl (1/min)", 1490, "speed_rpm", 1490),
        ("Voltage (V)", 6600, "voltage_kv", 6.6),
        ("Voltage V (kV)", 6.6, "voltage_kv", 6.6),
        ("Ambient temperature (°F)", 50, "ambient_c", 10),
        ("outdoor_temp_k", 283.15, "ambient_c", 10),
        ("Ambient", 10, "ambient_c", 10),
        ("RH %", 41, "humidity_pct", 41),
        ("Relative humidity (%RH)", 41, "humidity_pct", 41),
    ],
)
def test_a_condition_is_read_under_its_usual_names_and_units(load, name, cell, field, value):
    wide = load(beside_pd(name, cell))
    long = load(f'Motor,Time,Tag,Value\nM1,{T},"{name}",{cell}')
    assert wide.signals == long.signals == [("M1", name * ("V (kV)" in name), field, value)]
    assert set(wide.column("temperature")) == {None}


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("Wind speed", 7),
        ("Speed (m/s)", 7),
        ("Speed", 50),
        ("Speed setpoint", 1500),
        ("Rated current (A)", 400),
        ("Current (mA)", 12),
        ("Current", "yes"),
        ("Power factor", 0.9),
        ("Reactive power (kvar)", 90),
        ("Power", 2500),
        ("Power (mW)", 25),
        ("Voltage", 238),
        ("load_n", 4000),
        ("Load", 4000),
        ("Load", 0.8),
        ("Ambient pressure", 99),
        ("Humidity (g/kg)", 9),
    ],
)
def test_a_doubtful_column_is_left_out_and_the_rest_loads(load, name, cell):
    loaded = load(beside_pd(name, cell))
    assert (loaded.signals, loaded.column("level"), loaded.rejected) == ([], [3], {})


@pytest.mark.parametrize(
    "content",
    [
        f"Motor;Time;PD;RPM\nM1;{T};3;1.490",
        f"Motor,Time,PD,Current,Current\nM1,{T},3,1,2",
        f"Motor,Time,PD,Current,Current quality\nM1,{T},3,1,0",
    ],
)
def test_a_doubt_about_a_condition_does_not_stop_the_file(load, content):
    loaded = load(content)
    assert (loaded.signals, loaded.column("level")) == ([], [3])


def test_three_phase_currents_are_three_sensors(load):
    loaded = load(f"Motor,Time,Current L1,Current L2,Current L3\nM1,{T},1,2,3")
    assert loaded.signals == [("M1", f"Current L{n}", "current_a", n) for n in (1, 2, 3)]


def test_a_tags_unit_may_stand_in_its_row(load):
    rows = ["M1.PD,3,nC", "M1.Power,2,MW", "M1.Speed,7,m/s", "Fan2.Speed,900,rpm"]
    loaded = load("Tag,Value,Unit,Time\n" + "".join(f"{row},{T}\n" for row in rows))
    assert loaded.signals == [("M1", "", "power_kw", 2000)]


def test_a_condition_does_not_take_the_unit_of_the_value_beside_it(load):
    loaded = load(f"asset,time,value,unit,current_a,Ambient\nM1,{T},212,°F,328,10")
    assert loaded.column("temperature") == [100]
    assert [value for *_, value in loaded.signals] == [10, 328]


def test_options_and_the_tag_map_name_conditions(load):
    tags = {"{asset}.JT": {"quantity": "power", "unit": "MW"}}
    assert load(f"Tag,Time,Value\nK1.JT,{T},2", {"files": {"tags": tags}}).signals == [
        ("K1", "", "power_kw", 2000)
    ]
    assert load(beside_pd("I (kA)", 2), columns=("4=current_a",)).signals[0][3] == 2000
    with pytest.raises(InputError, match="I \\(mA\\) is in mA"):
        load(beside_pd("I (mA)", 2), columns=("4=current",))
    with pytest.raises(InputError, match=r"files\.tags\.x\.quantity"):
        load(beside_pd("x", 2), {"files": {"tags": {"x": {"quantity": "curent"}}}})


def test_a_declared_signal_is_read_by_its_name_or_by_number(load):
    for name in ("vibration_mm_s", "Vibration (mm/s)"):
        assert load(beside_pd(name, 2), VIBRATION).signals == [("M1", "", "vibration_mm_s", 2)]
    with pytest.raises(InputError, match="is in in/s"):
        load(beside_pd("Vib (in/s)", 2), VIBRATION, columns=("4=vibration_mm_s",))
    options = {"columns": ("1=asset", "2=time", "4=s2"), "time_unit": "d", "time_origin": T}
    loaded = load("1 1 -0.0007 641.82  \n1 2 0.0019 642.15  \n", VIBRATION, **options)
    assert loaded.signals == [("1", "", "s2", 641.82), ("1", "", "s2", 642.15)]
