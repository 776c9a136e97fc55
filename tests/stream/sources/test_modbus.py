import asyncio
import json
import re
import time
from contextlib import ExitStack, closing

import pytest
from plant_peers import Collected, ModbusDevice, installed, running

from coilwatch.domain.errors import InputError
from coilwatch.domain.settings.root import Settings
from coilwatch.domain.time import now_micros, parse_time
from coilwatch.stream.sources.checking import check_sources
from coilwatch.stream.sources.configured import configured_sources
from coilwatch.stream.sources.modbus.registers import read_time, time_span
from servers import LOOPBACK, Process, free_port, is_listening, served, wait_for

NEW_YEAR = [0x6955, 0xB900]  # 1,767,225,600 s is 2026-01-01.


@pytest.fixture
def new_device():
    with ExitStack() as stack:
        yield lambda *given: stack.enter_context(closing(ModbusDevice(*given)))


def table_for(device, *registers, **keys):
    registers = [{"quantity": "value", "sensor": f"S{n}", **r} for n, r in enumerate(registers)]
    return {**device.address, "asset": "M1", "registers": registers, **keys}


def poll(device, *registers, **keys):
    """The rows and the faults."""
    settings = Settings({"modbus": {"d": table_for(device, *registers, **keys)}})
    [check] = asyncio.run(check_sources(configured_sources(settings, None), 1))
    assert check.status.state == "connected", check.status.last_error
    return json.loads(check.messages[0][0]), check.status.faults


@pytest.mark.parametrize(
    ("words", "register", "orders", "expected"),
    [
        # 123456.0 is 47 F1 20 00 in IEEE 754.
        ([0x47F1, 0x2000], {"type": "float32"}, {}, 123456),
        ([0x2000, 0x47F1], {"type": "float32"}, {"word_order": "low-first"}, 123456),
        ([0xF147, 0x0020], {"type": "float32"}, {"byte_order": "low-first"}, 123456),
        (
            [0x0020, 0xF147],
            {"type": "float32"},
            dict.fromkeys(["word_order", "byte_order"], "low-first"),
            123456,
        ),
        ([0x4009, 0x21FB, 0x5444, 0x2D18], {"type": "float64"}, {}, 3.141592653589793),
        ([0xFFFE], {"type": "int16"}, {}, -2),
        ([0xFFFE], {}, {}, 65534),
        ([0xFFFF, 0xFFFD], {"type": "int32"}, {}, -3),
        ([1, 2], {"type": "uint32"}, {"word_order": "low-first"}, 131073),
        ([0xFFFF] * 4, {"type": "int64"}, {}, -1),
        ([1363], {"scale": 0.1, "offset": -40}, {}, 96.3),
        ([0b0100], {"bit": 2}, {}, 1),
        ([0b1011], {"bit": 2}, {}, 0),
    ],
)
def test_types_and_orders(new_device, words, register, orders, expected):
    [row], faults = poll(new_device(enumerate(words)), {"address": 0, **register}, **orders)
    assert (row["value"], faults) == (expected, {})
    assert abs(parse_time(row["time"]) - now_micros()) < 60e6


@pytest.mark.parametrize(
    ("words", "register", "expected"),
    [
        ([0xFFFF], {"type": "int16", "scale": 0.1, "invalid": [0xFFFF]}, None),
        ([0x8000], {"type": "int16", "invalid": [0x8000]}, None),
        ([0x8000], {"type": "int16", "invalid": [-32768]}, None),
        ([0xFFFE], {"type": "int16", "invalid": [0xFFFF]}, -2),
        ([0xFFFF], {"invalid": [-1]}, None),
        ([0x8000, 0], {"type": "int32", "invalid": [0x80000000]}, None),
        ([0xFFFF, 0xFFFF], {"type": "int32", "invalid": [0xFFFF]}, -1),
        ([0xFFFF], {"bit": 2, "invalid": [0xFFFF]}, None),
        ([0x8000], {"bit": 2, "invalid": [0x8000]}, None),
        ([0b100], {"bit": 2, "invalid": [0xFFFF]}, 1),
        ([0b100], {"bit": 2, "invalid": [1]}, None),
        ([0b001], {"bit": 2, "invalid": [1]}, 0),
    ],
)
def test_an_invalid_value_is_known_with_or_without_its_sign(new_device, words, register, expected):
    [row], faults = poll(new_device(enumerate(words)), {"address": 0, **register})
    assert (row["value"], len(faults)) == (expected, expected is None)


def test_each_wrong_register_is_named_and_the_others_are_read(new_device):
    device = new_device(
        {0: 7, 1: 32767, 2: 0x0001, 3: 0x4048, 4: 0b10, 5: 9, 6: 0x7FC0, 7: 0, 50: 8}
    )
    rows, faults = poll(
        device,
        {"address": 0, "status": [{"address": 4, "bad_bits": [0], "good_bits": [1]}]},
        {"address": 1, "invalid": [32767]},
        {"address": 2, "type": "float32"},
        {"address": 5, "status": [{"address": 4, "bad_bits": [1], "good_bits": [2]}]},
        {"address": 6, "type": "float32"},
        {"address": 20},
        {"address": 0, "sensor": "V", "status": [{"address": 30, "bad_bits": [0]}]},
        {"address": 50},
    )
    assert [row["value"] for row in rows] == [7, *[None] * 6, 8]
    expected = [
        "register 1 .*32767, which means no measurement",
        "registers 2 to 3 .*Check its type and word_order",
        "register 5 .*register 4 marks it invalid: bit 1 is set, bit 2 is clear",
        "registers 6 to 7 .*it is nan",
        "register 20 .*exception 2, illegal data address",
        "register 0 .V .*refuses its status in holding register 30",
    ]
    for pattern, fault in zip(expected, faults.items(), strict=True):
        assert re.search(pattern, ": ".join(fault))


def test_a_value_its_status_and_its_time_come_in_one_request(new_device):
    device = new_device(enumerate([*NEW_YEAR, 0, 0, 5, 6]))
    status = [{"address": 2, "bad_bits": [0]}]
    registers = {"address": 4, "status": status}, {"address": 5, "device_time": False}
    (own, other), _ = poll(device, *registers, time={"address": 0})
    assert (own["time"], device.requests) == ("2026-01-01T00:00:00Z", [(3, 0, 6)])
    assert abs(parse_time(other["time"]) - now_micros()) < 60e6


@pytest.mark.parametrize("after_requests", [1, 2, 3])
def test_a_new_measurement_between_two_requests_is_not_mixed_with_the_old(
    new_device, after_requests
):
    device = new_device({**dict(enumerate(NEW_YEAR)), 500: 1})

    def measure():
        if len(device.requests) == after_requests:
            device.words |= {1: NEW_YEAR[1] + 60, 500: 2}

    device.after_answer = measure
    [row], _ = poll(device, {"address": 500}, time={"address": 0})
    assert (row["time"], row["value"]) == ("2026-01-01T00:01:00Z", 2)


@pytest.mark.parametrize(
    ("words", "form", "reason"),
    [([0, 0], "seconds", "is in 1970"), ([26, 13, 1, 0, 0, 0], "fields", "no time as fields")],
)
def test_a_clock_that_is_not_set_gives_no_reading(new_device, words, form, reason):
    device = new_device(enumerate([*words, 5]))
    [row], faults = poll(device, {"address": len(words)}, time={"address": 0, "format": form})
    assert (row["value"], reason in faults.popitem()[1]) == (None, True)


@pytest.mark.parametrize("hour", ["00", "01"])
def test_a_local_time_in_the_repeated_hour_is_placed_by_the_poll(hour):
    clock = {"address": 0, "format": "fields", "local": True}
    table = {"host": LOOPBACK, "port": 1, "time": clock, "registers": [{"address": 9, "tag": "t"}]}
    settings = Settings({"timezone": "Europe/Oslo", "modbus": {"d": table}})
    device, poll_us = settings.document.modbus["d"], parse_time(f"2025-10-26T{hour}:31Z")
    answers = {time_span(device): [2025, 10, 26, 2, 30, 0]}
    assert read_time(device, answers, poll_us, settings.zone) == poll_us - 60e6


def test_a_register_takes_its_meaning_from_the_tag_map(new_device, new_plant, serving):
    table = {**new_device({0: 3200}).address, "registers": [{"address": 0, "tag": "K7/W"}]}
    tags = {"{asset}/{sensor}": {"quantity": "pd", "unit": "pC"}}
    serving(plant := new_plant({"modbus": {"d": table}, "files": {"tags": tags}}))
    stored = wait_for(lambda: plant.sql("SELECT asset, sensor, level FROM readings"))
    assert stored[0] == ("K7", "W", 3.2)


@pytest.mark.parametrize(("most_connections", "silent"), [(4, ()), (1, ()), (1, (1,))])
def test_all_units_are_read_through_a_gateway_that_takes_few_connections(
    new_device, most_connections, silent
):
    gateway = new_device({0: 5}, most_connections)
    gateway.silent_units, gateway.after_answer = silent, lambda: time.sleep(0.02)
    tables = {
        f"u{unit}": table_for(gateway, {"address": 0}, unit_id=unit, timeout="2s")
        for unit in range(1, 9)
    }
    checks = asyncio.run(check_sources(configured_sources(Settings({"modbus": tables}), None), 1))
    unread = [unit for unit, check in enumerate(checks, start=1) if not check.messages]
    assert unread == list(silent)


def test_a_silent_device_does_not_delay_another(new_device):
    silent, lively = new_device({0: 1}), new_device({0: 2})
    silent.is_silent = True
    tables = {
        "hung": table_for(silent, {"address": 0}, timeout="1h"),
        "mute": table_for(silent, {"address": 0}, timeout="1s"),
        "well": table_for(lively, {"address": 0}, every="1s"),
    }
    sources = configured_sources(Settings({"modbus": tables}), None)
    with running(rows := Collected(), *sources) as (hung, mute, _):
        wait_for(lambda: len(rows) >= 2 and mute.state == "down")
        assert hung.state == "connecting"
    assert "gave no answer for holding register 0 in 1s" in mute.last_error.text
    assert {row["value"] for row in rows} == {2}


@pytest.mark.parametrize(
    ("register", "message"),
    [
        ({"type": "float"}, r'registers\[1\].type = "float" is not allowed.*"float32"'),
        ({"address": 400_001}, r"registers\[1\].address = 400001 is not allowed"),
        ({"type": "int32", "bit": 3}, r"registers\[1\].bit = 3"),
        ({"status": [{"address": 1}]}, r"status\[1\].bad_bits"),
        ({"tag": "t"}, "either this or tag"),
        ({"quantity": "curent"}, r'registers\[1\].quantity = "curent" is not allowed'),
        ({"quantity": None, "tag": "t"}, r'tag = "t" is not in \[files.tags\]'),
        ({}, r"registers\[1\].asset is missing"),
    ],
)
def test_a_wrong_register_map_is_named(register, message):
    registers = [{"address": 0, "quantity": "pd", **register}]
    table = {"modbus": {"d": {"host": LOOPBACK, "port": 1, "registers": registers}}}
    with pytest.raises(InputError, match=message):
        configured_sources(Settings(table), None)


def test_two_registers_cannot_be_one_sensor():
    registers = [{"address": address, "quantity": "pd"} for address in (0, 1)]
    with pytest.raises(InputError, match=r"registers is not allowed.*a sensor of their own"):
        Settings({"modbus": {"d": {"host": LOOPBACK, "port": 1, "registers": registers}}})


@pytest.mark.slow
def test_a_libmodbus_device_is_only_read_and_stored_once_through_a_kill(new_plant, tmp_path):
    port, now_s = free_port(), int(time.time()) - 3600
    command = [installed("bin/modbus-device"), port, now_s]
    pd = {"type": "float32", "quantity": "pd", "unit": "pC"}
    registers = [
        {"address": 10, "sensor": "U", **pd, "status": [{"address": 2, "bad_bits": [0]}]},
        {"address": 12, "sensor": "V", **pd, "status": [{"address": 2, "bad_bits": [3]}]},
        {"address": 14, "type": "int16", "scale": 0.1, "quantity": "ambient"},
        {"address": 5, "table": "discrete", "quantity": "running"},
        {"address": 0, "table": "input", "type": "int64", "quantity": "pulses"},
        {"address": 99, "quantity": "temperature"},
    ]
    table = {"host": LOOPBACK, "port": port, "asset": "M1", "every": "1s", "registers": registers}
    table |= {"word_order": "low-first", "time": {"address": 0}}
    plant = new_plant({"modbus": {"monitor": table}, "signals": {"pulses": {}}})
    device = Process(command, tmp_path / "device.log")

    def stored():
        return plant.sql("SELECT time_us, sensor, level FROM readings WHERE level NOTNULL")

    def polled_twice():
        polls = device.log.count("function 4")
        wait_for(lambda: device.log.count("function 4") >= polls + 2)

    try:
        device.wait_until(lambda: is_listening(port))
        with served(plant) as client:
            wait_for(stored)
            assert "holding register 99 (temperature)" in client.get("/data").text
            device.kill()
            wait_for(lambda: 'source_up{source="modbus monitor"} 0' in client.get("/metrics").text)
            device.start()
            polled_twice()
            device.kill()
            device = Process([*command[:2], now_s + 60], tmp_path / "device.log")
            wait_for(lambda: len(stored()) == 2)
        with served(plant):
            polled_twice()
    finally:
        device.kill()
    assert stored() == [(s * 10**6, "U", 3.2005) for s in (now_s, now_s + 60)]
    signals = set(plant.sql("SELECT name, value FROM signals"))
    assert signals == {("ambient_c", -12.5), ("pulses", 5e9)}
    assert plant.sql("SELECT count(*) FROM readings WHERE running") == [(2,)]
    assert plant.sql("SELECT * FROM rejected") == []
    assert set(re.findall(r"function (\d+)", device.log)) == {"2", "3", "4"}
