import hashlib
import hmac
import sys
from contextlib import closing
from pathlib import Path

import pytest
from notifying import Office, telling

from coilwatch.domain.alert import Alert
from coilwatch.domain.time import parse_time
from coilwatch.stream.alerting import actions
from servers import Mailbox, Webhook, free_port
from support import AS_GIVEN, DAY, YEAR, at, reading, series, write_lines


def test_a_webhook_is_signed_and_retried_in_order_under_one_key(location, plant_at, webhook):
    plant = plant_at(location, telling(hook={"webhook": webhook.url, "secret": "s3cret-key"}))
    office, webhook.status = Office(plant, 1), 500
    plant.send(reading(0, 30))
    plant.send(reading(1, event="rewound"))
    for _ in range(16):
        office.work(1 / 3600)
    assert len(webhook.requests) == 5  # After 0, 1, 3, 7 and 15 s.
    webhook.status = 200
    office.work(1)
    office.work(1)
    assert webhook.steps() == [("M1", "failed", "raised"), ("M1", "failed", "cleared")]
    assert len(webhook.requests) == 7
    headers, body, _ = webhook.requests[-1]
    signed = headers["X-Coilwatch-Timestamp"].encode() + b"." + body
    digest = hmac.new(b"s3cret-key", signed, hashlib.sha256).hexdigest()
    assert headers["X-Coilwatch-Signature"] == f"sha256={digest}"
    assert len({headers["Idempotency-Key"] for headers, *_ in webhook.requests}) == 2


def test_a_notice_held_by_a_process_that_died_goes_out_when_its_lease_ends(new_plant, webhook):
    plant = new_plant(telling(hook={"webhook": webhook.url}))
    dying, other = Office(plant), Office(plant)
    dying.delivery.senders["hook"] = lambda _: sys.exit()
    plant.send(reading(0, 30))
    with pytest.raises(SystemExit):
        dying.work()
    other.work()
    assert webhook.steps() == []
    other.work(0.01)
    assert webhook.steps() == [("M1", "failed", "raised")]


def test_years_of_history_notify_only_what_stands_at_the_end(new_plant, webhook):
    plant = new_plant(telling(hook={"webhook": webhook.url}))
    office = Office(plant, 10 * YEAR)
    for row in [*series([12, 20, 30], YEAR), reading(3 * YEAR, event="rewound")]:
        plant.send(row)
        office.work(1 / 3600)
    plant.send([reading(4 * YEAR, 15), reading(10 * YEAR, 30, "live")])
    office.work()
    assert webhook.steps() == [("live", "failed", "raised")]
    office.work(0.1)
    assert {step[1] for step in webhook.steps()[1:]} == set(plant.standing()) - {"failed"}
    assert len(webhook.steps()) == len(plant.standing()) < len(plant.alerts())


def test_alerts_are_routed_by_severity_and_escalated_once_unless_acknowledged(new_plant, webhook):
    with closing(Webhook()) as manager:
        plant = new_plant(
            AS_GIVEN
            | telling(
                urgent={"webhook": webhook.url, "severities": ["critical"]},
                manager={"webhook": manager.url, "escalated_only": True},
            )
        )
        office = Office(plant)
        plant.send([reading(0, 30), reading(0, 12, "M2"), reading(0, 30, "M3")])
        [seen] = [alert for alert in plant.alerts() if alert.asset == "M3"]
        actions.acknowledge(plant.database, seen.id, "night shift", None, office.now_us)
        office.work(0.9)
        assert ({step[0] for step in webhook.steps()}, manager.steps()) == ({"M1", "M3"}, [])
        for hours in (0.1, DAY, 2 * DAY, YEAR):
            office.work(hours)
        escalations = [("M1", "failed", "escalated"), ("M2", "survival", "escalated")]
        assert manager.steps() == webhook.steps()[3:] == escalations


def test_a_shelved_alert_keeps_quiet_and_then_asks_again(new_plant, webhook):
    plant = new_plant(telling(hook={"webhook": webhook.url}))
    office = Office(plant)
    plant.send(reading(0, 30))
    actions.shelve(plant.database, 1, parse_time(at(DAY)), "planner", "parts due", office.now_us)
    office.work(23)
    assert plant.alerts()[0].status == "shelved"
    office.work(1)
    assert (plant.alerts()[0].status, plant.alerts()[0].escalated_at_us) == ("raised", None)
    office.work(1)
    assert [step[2] for step in webhook.steps()] == ["raised", "shelved", "unshelved", "escalated"]


def test_any_subject_can_have_an_alert(new_plant, webhook):
    plant = new_plant(telling(hook={"webhook": webhook.url}))
    office, fields = Office(plant), {"policy": "demand", "severity": "warning", "message": "Low."}
    with plant.database.write(["export"]) as connection:
        for _ in range(2):
            alert = Alert(asset="export", raised_at_us=office.now_us, **fields)
            actions.raise_alert(connection, alert, office.now_us)
        actions.clear_alert(connection, "export", "demand", "it is met", office.now_us)
    office.work()
    assert webhook.steps() == [("export", "demand", "raised"), ("export", "demand", "cleared")]


def test_the_commands_act_on_an_alert_and_send_e_mail(coilwatch, monkeypatch):
    with closing(Mailbox()) as mailbox:
        monkeypatch.setenv("MAIL", mailbox.url)
        Path("coilwatch.toml").write_text('notify.receivers.shift.apprise = "${MAIL}"')
        assert coilwatch("notify", "test").out == "shift: delivered\n"
        coilwatch("ingest", write_lines(Path("in.jsonl"), [reading(0, 30, "<i>M1")]))
        assert coilwatch("alerts", "shelve", 1, "--for", "2h", "--json").json["shelved_until"]
        assert "by fitter" in coilwatch("alerts", "ack", 1, "--by", "fitter", "--note", "ok").out
        assert coilwatch("alerts", "ack", 2).status == 2
        assert coilwatch("notify", "status", "--json").json[0]["waiting"] == 3
        assert coilwatch("notify", "send").status == 0
    assert coilwatch("notify", "status", "--json").json == []
    assert len(mailbox.mails) == 4
    assert "critical" in mailbox.mails[1]["Subject"]
    body = mailbox.mails[1].get_body()
    assert "corrective" in body.get_content()
    assert body.get_content_type() == "text/plain" or "<i>" not in body.get_content()
    trail = [step["action"] for step in coilwatch("alerts", "show", 1, "--json").json["audit"]]
    assert trail == ["raised", "shelved", "acknowledged", *["notified"] * 3]


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ('webhook = "http://127.0.0.1:PORT/hush-hush"', 1, "could not be reached"),
        ('webhook = "hush-hush"', 2, "not an http"),
        ('webhook = ["hush-hush"]', 2, "webhook is not allowed"),
        ('apprise = "nothing://hush-hush"', 2, "Apprise"),
        ('webhook = "${UNSET_HOOK}"', 2, "UNSET_HOOK"),
    ],
)
def test_a_failing_receiver_is_explained_without_its_secret(coilwatch, line, status, cause):
    line = line.replace("PORT", str(free_port()))
    Path("coilwatch.toml").write_text(f"[notify.receivers.hook]\n{line}")
    result = coilwatch("notify", "test")
    assert (result.status, cause in result.out + result.err) == (status, True)
    assert "hush" not in result.out + result.err
