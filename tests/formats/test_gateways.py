"""Messages in other shapes than ours. The shapes are their makers', and the values are invented."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from coilwatch.domain.settings.root import Settings
from coilwatch.domain.time import now_micros
from coilwatch.formats.message_description import describe_message
from coilwatch.stream.sources.mqtt_topics import to_message

T, MS = "2024-03-01T10:00:00Z", 1_709_287_200_000
ARRIVED = "1970-01-01T00:00:00Z"
TAGS = {
    "Line1.{asset}.Qm": {"quantity": "pd", "unit": "pC"},
    "tags.name": {"quantity": "asset"},
    "q1": {"quantity": "pd", "unit": "pC"},
    "TT1": {"quantity": "temperature", "asset": "M1"},
    "TT2": {"quantity": "temperature", "asset": "M1"},
    "value": {"quantity": "temperature"},
}
TOPICS = [
    {"pattern": "mapped/{asset}", "fields": {"a.when": "time", "a.b.x": "pd:pC", "boot": "ignore"}},
    {"pattern": "plant/{asset}/{quantity}"},
    {"pattern": "#"},
]
SETTINGS = Settings({"files": {"tags": TAGS}, "mqtt": {"topics": TOPICS}})
OWN = {"asset": "M1", "time": T}
MODBUS = {
    "name": "modbus",
    "tags": {"name": "M1", "type": "holding_register"},
    "timestamp": MS // 1000,
}


def described(document, topic=None):
    payload = document if isinstance(document, bytes) else json.dumps(document).encode()
    payload = to_message(SETTINGS.document.mqtt.topics, topic, payload, 0) if topic else payload
    return describe_message(payload, SETTINGS, now_micros())


def brief(found):
    return [
        {key: cell for key, cell in each.items() if cell not in (None, "")}
        for each in found.readings
    ]


@pytest.mark.parametrize(
    "document",
    [
        MODBUS | {"fields": {"q1": 3100, "uptime": 5}},
        {"metrics": [MODBUS | {"fields": {"pd": 3.1}}]},
        {
            "timestamp": MS + 500,
            "values": [
                {"id": "Line1.M1.Qm", "v": 3100, "q": True, "t": MS},
                {"id": "Line1.M2.Qm", "v": 0, "q": False, "t": MS},
                {"id": "Line1.M1.Flow", "v": 7, "q": True, "t": MS},
            ],
        },
        {"M1": [{"ts": MS, "values": {"q1": 3100}}]},
        [{"asset": "M1", "ts": MS, "values": {"pd": "3.1"}}],
        {"asset": "M1", "pd": [{"ts": MS, "value": "3.1"}]},
        {"asset": "M1", "time": "2020-01-01", "pd": {"value": 3100, "unit": "pC", "time": T}},
        OWN | {"quantity": "pd", "value": 3100, "unit": "pC", "quality": True},
    ],
    ids=range(8),
)
def test_a_gateways_shape_needs_only_the_tag_map_by_any_way_in(document, load):
    for topic in (None, "any"):
        found = described(document, topic)
        assert (brief(found), found.rejected) == ([OWN | {"level": 3.1}], 0)
    loaded = load(
        json.dumps(document), {"files": {"tags": {k: v for k, v in TAGS.items() if k != "value"}}}
    )
    assert loaded.readings == [("M1", "", T, 3.1, None, None, None)]


@pytest.mark.parametrize(
    "more",
    [
        {"site": "A", "pd_max": 9, "temp": None, "labels": ["a", "b"]},
        {"id": 7, "name": "fan", "device": "gw1", "status": "running", "type": "reading"},
        {"timestamp": 5, "Time": "x", "hours": 1200, "date": "2020-01-01"},
        {"unit": "Unit 2", "zone": "North", "phase": "U", "timezone": "Europe/Oslo"},
        {"load": 0.7, "power": True, "current": "yes", "speed": 100, "voltage": 3.3},
        {"data": {"temperature": 20}, "limits": [{"pd_nc": 25}], "gateway": {"status": "error"}},
        {"vibration": 2, "vibration_unit": "mm/s", "vibration_quality": "Bad", "signal": -70},
        {"tag": "21-XT-100", "State": 0, "path": "a/b", "key": 1, "flag": "new"},
        {"key": "k", "comment": "Bad", "reading": 5, "run": 0},
        {"flags": 0, "signal_quality": 73, "error_code": 0, "health": "Good"},
    ],
    ids=range(10),
)
def test_unrelated_fields_beside_ours_change_nothing(more):
    for document in (OWN | {"pd_nc": 3} | more, [OWN | {"pd_nc": 3} | more]):
        found = described(document)
        assert (brief(found), found.rejected) == ([OWN | {"level": 3}], 0)


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (OWN | {"pd_nc": 3100, "unit": "pC"}, "gives the unit pC"),
        (OWN | {"q1": 3, "unit": "nC"}, "gives the unit nC"),
        (OWN | {"pd": 30, "unit": "mV"}, "not charge"),
        (OWN | {"pd_nc": 3, "meta": {"unit": "pC", "version": 2}}, "meta.unit"),
        (OWN | {"pd_nc": 3, "quality": 0}, "files.good_quality"),
        (OWN | {"tag": "XT1", "value": 3}, "'XT1' is not known"),
        (OWN | {"tag": "State", "value": 0}, "'State' is not known"),
        (OWN | {"pd_nc": "n/a"}, "not a number"),
        (OWN | {"$unreadable": "its alias is not known"}, "its alias"),
        (OWN | {"pd": 3, "$map": {"*": "pd"}}, "wildcards"),
        ({"id": "8f3a", "ts": MS, "pd": 3}, "missing asset"),
        (
            {"name": "opcua", "tags": {"id": "ns=2"}, "fields": {"pd": 3}, "timestamp": MS},
            "missing asset",
        ),
        ({"device": "M1", "ts": MS, "value": 185}, "any quantity"),
        ({"device": "M1", "ts": MS, "state": 0}, "any quantity"),
        ({"asset": "M1", "installed": T, "pd": 3}, "missing time"),
        ({"asset": "M1", "time": "01/03/2024", "pd_nc": 3}, "files.date_order"),
        ({"asset": "M1", "time": 86400, "pd_nc": 3}, "unreadable time"),
    ],
    ids=range(17),
)
def test_what_could_be_misread_is_rejected_with_a_setting_and_no_option(document, cause):
    found = described(document)
    assert found.readings == []
    assert cause in found.examples[0].reason
    assert "--" not in found.examples[0].reason


@pytest.mark.parametrize("tag", ["M1.PD_U", "TT1"])
def test_one_of_several_sensors_keeps_its_name_when_it_is_sent_alone(tag):
    assert brief(described({"tag": tag, "time": T, "value": 3}))[0]["sensor"] == tag


@pytest.mark.parametrize(
    ("topic", "document", "time"),
    [
        ("mapped/M1", {"a": {"when": MS, "b": {"x": 3100}}}, T),
        ("mapped/M1", {"a": {"b": {"x": 3100}}, "boot": T}, ARRIVED),
        ("plant/M1/pd_nc", b"3100 pC", ARRIVED),
        ("plant/M1/pd_nc", {"value": 3.1, "tag": "XT1", "calibrated": "2020-01-01"}, ARRIVED),
        ("plant/M1/pd_nc", {"v": 3.1, "t": MS, "q": 192}, T),
        ("plant/M1/q1", {"value": 3100, "ts": MS}, T),
    ],
)
def test_a_topic_fills_in_what_its_payload_leaves_out(topic, document, time):
    assert brief(described(document, topic)) == [{"asset": "M1", "time": time, "level": 3.1}]


@pytest.mark.parametrize(
    "document",
    [
        {"value": 3, "captured": T},
        {"value": 3, "capture_time": MS},
        {"values": [{"id": "Line1.Fan.Temp", "v": 90, "t": MS}]},
        {"values": [{"id": "A.x", "v": 90, "t": MS}, {"id": "A.y", "v": 9, "t": MS}]},
    ],
)
def test_a_topic_does_not_overrule_its_payload(document):
    found = described(document, "plant/M1/pd_nc")
    assert (found.readings, found.rejected) == ([], found.rows)


def test_an_http_source_has_its_own_payload_map(new_plant, serving):
    source = {"asset": "M1", "fields": {"d.at": "time", "d.q": "pd:pC"}}
    plant = new_plant({"files": {"sources": {"gw": source}}})
    client, body = serving(plant), {"d": {"at": MS, "q": 3100}}
    assert client.post("/api/v1/readings?source=gw", json=body).json()["accepted"] == 1
    assert plant.sql("SELECT asset, level FROM readings") == [("M1", 3.1)]
    assert client.post("/api/v1/readings?source=wg", json=body).status_code == 422


def test_a_sample_message_can_be_tried(coilwatch):
    Path("coilwatch.toml").write_text('[[mqtt.topics]]\npattern = "plant/{asset}/{quantity}"')
    Path("m.json").write_text(json.dumps({"ts": MS, "value": 3100, "unit": "pC", "rssi": 1}))
    shown = coilwatch("ingest", "m.json", "--dry-run", "--topic", "plant/M1/pd_nc").out
    assert all(fact in shown for fact in ("M1", T, "3.1", "Not read: rssi"))
    assert (
        coilwatch("ingest", "m.json", "--dry-run", "--message", "--json").json[0]["rejected"] == 1
    )
    assert "no pattern" in coilwatch("ingest", "m.json", "--dry-run", "--topic", "x").err
    assert coilwatch("ingest", "m.json", "--message").status == 2
    assert not Path("coilwatch.db").exists()


def test_messages_are_decoded_without_polars():
    payloads = [json.dumps(OWN | {key: 3}).encode() for key in ("pd_nc", "PD")]
    code = (
        "import sys; from coilwatch.stream.intake import *; "
        "import coilwatch.stream.sources.mqtt_topics; "
        f"sent = [Message(each, '') for each in {payloads}]; "
        "print(len(read_messages(sent, Settings(), 2**60)[0].readings), 'polars' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "2 False\n"
