"""What only Apache Kafka itself can show: security, transactions, and a log that changes."""

import asyncio
import json
import signal
import time
from pathlib import Path

import httpx
import psycopg
import pytest
from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import NewTopic, RecordsToDelete
from aiokafka.protocol.admin import CreateAclsRequest
from apache_kafka import PASSWORD

from servers import free_port, wait_for
from support import DAY, reading, series, write_lines

TOPIC, GROUP, LITERAL, ALLOW = 2, 3, 3, 3
READ, WRITE, DESCRIBE = 3, 4, 8
NEEDED = {
    "read": (TOPIC, ".readings", READ),
    "group": (GROUP, "", READ),
    "publish": (TOPIC, ".assessments", WRITE),
    "notify": (TOPIC, ".alerts", WRITE),
    "send": (TOPIC, ".readings", WRITE),
}
"""The rights that docs/brokers.md lists."""


@pytest.fixture
def plant(apache, coilwatch, plant_at):
    Path("coilwatch.toml").write_text(apache.settings)
    assert coilwatch("migrate").status == 0
    return plant_at("coilwatch.db")


def stored(plant):
    return plant.sql("SELECT count(*) FROM readings")[0][0]


def singly(rows):
    return [(b"M1", json.dumps(row).encode()) for row in rows]


def secure(topics, listener, principal, *lines, without=None):
    """Use that listener, with every right but one."""
    rights = [right for name, right in NEEDED.items() if name != without]
    rights += [(TOPIC, f".{kind}", DESCRIBE) for kind in ("assessments", "alerts") if without]
    for kind, ending, operation in rights:
        rule = kind, topics.name + ending, LITERAL, f"User:{principal}", "*", operation, ALLOW
        reply = topics.admin(lambda admin, r=rule: admin._send_request(CreateAclsRequest(*r)))
        assert reply.creation_responses[0][0] == 0
    own = ["tls = true", f'ca_file = "{topics.broker.certificates["authority"]}"', *lines, ""]
    settings = topics.settings.replace(topics.address, topics.broker.addresses[listener])
    Path("coilwatch.toml").write_text('notify.settle = "1s"\n' + settings + "\n".join(own))


def as_user(name, password=PASSWORD):
    return f'username = "{name}"', f'password = "{password}"', 'sasl_mechanism = "SCRAM-SHA-512"'


@pytest.mark.parametrize("listener", ["SCRAM", "MUTUAL"])
def test_a_reading_becomes_an_alert_over_tls_with_only_the_documented_rights(
    apache, plant, coilwatch, launch, listener
):
    if listener == "SCRAM":
        secure(apache, listener, "plant", *as_user("plant"))
    else:
        secure(
            apache, listener, "CN=client", f'cert_file = "{apache.broker.certificates["client"]}"'
        )
    worker = launch("worker")
    for count, row in enumerate([reading(0, 3), reading(400 * DAY, 30)], start=1):
        assert coilwatch("publish", write_lines(Path("in.jsonl"), [row])).status == 0
        worker.wait_until(lambda count=count: stored(plant) == count)
    worker.wait_until(lambda: apache.committed() == 2 and apache.records("alerts"))
    assert (len(apache.records("assessments")), worker.stop()) == (2, 0)
    assert PASSWORD not in worker.log


def test_a_wrong_password_and_an_unknown_authority_are_named(apache, plant, launch):
    secure(apache, "SCRAM", "plant", *as_user("plant", "a-wrong-one"))
    settings = Path("coilwatch.toml").read_text()
    Path("other.toml").write_text(settings.replace("ca_file", "#"))
    workers = launch("worker"), launch("--config", "other.toml", "worker")
    for worker, cause in zip(workers, ("credentials", "CERTIFICATE_VERIFY_FAILED"), strict=True):
        assert (worker.process.wait(60), cause in worker.log) == (1, True)


@pytest.mark.parametrize(
    ("lacking", "cause"),
    [("publish", ".assessments"), ("read", "TopicAuthorization"), ("group", "GroupAuthorization")],
)
def test_a_worker_that_lacks_a_right_ends_and_names_it(apache, plant, launch, lacking, cause):
    secure(apache, "SCRAM", "limited", *as_user("limited"), without=lacking)
    apache.send(*singly([reading(0, 3)]))
    worker = launch("worker")
    assert worker.process.wait(60) == 1
    assert "refuses to let limited" in (last := worker.log.splitlines()[-1])
    assert (cause in last, apache.committed() or 0) == (True, 0)


def test_a_worker_that_may_not_announce_alerts_stores_readings_and_is_unhealthy(
    apache, plant, launch
):
    secure(apache, "SCRAM", "limited", *as_user("limited"), without="notify")
    apache.send(*singly([reading(0, 30)]))
    worker = launch("worker", "--metrics-port", port := free_port())
    worker.wait_until(lambda: "stalled" in worker.log)
    reply = httpx.get(f"http://127.0.0.1:{port}/healthz", trust_env=False)
    assert (reply.status_code, ".alerts" in reply.json()["faults"][0]) == (503, True)
    assert (plant.standing(), plant.sql("SELECT count(*) FROM outbox")) == (["failed"], [(1,)])


def test_only_committed_transactions_are_read_and_their_markers_hold_up_nothing(
    apache, plant, launch
):
    async def run():
        options = {"bootstrap_servers": apache.address, "transactional_id": apache.name}
        async with AIOKafkaProducer(**options) as producer:
            for day in range(12):
                await producer.begin_transaction()
                [(key, value)] = singly([reading(day * DAY, 3 if day % 3 else 30)])
                await producer.send_and_wait(f"{apache.name}.readings", value, key)
                await (producer.commit_transaction if day % 3 else producer.abort_transaction)()

    worker = launch("worker")
    asyncio.run(run())
    worker.wait_until(lambda: apache.committed() == 23)
    assert (stored(plant), plant.alerts(), '"error"' in worker.log) == (8, [], False)


@pytest.mark.parametrize("is_running", [False, True], ids=["stopped", "frozen"])
def test_a_topic_that_is_made_anew_is_read_from_its_start(apache, plant, launch, is_running):
    name, worker = f"{apache.name}.readings", launch("worker")
    apache.send(*singly(series([3] * 30, 1)))
    worker.wait_until(lambda: apache.committed() == 30)
    worker.process.send_signal(signal.SIGSTOP if is_running else signal.SIGTERM)
    apache.admin(lambda admin: admin.delete_topics([name]))
    wait_for(lambda: name not in apache.admin(lambda admin: admin.list_topics()))
    apache.admin(lambda admin: admin.create_topics([NewTopic(name, 4, 1)]))
    apache.send(*singly(series([3] * 40, 1, start=100)))
    worker.process.send_signal(signal.SIGCONT)
    worker = worker if is_running else launch("worker")
    worker.wait_until(lambda: stored(plant) == 70)


def test_after_a_broker_loses_the_end_of_its_log_no_later_message_is_passed_over(
    apache, plant, launch
):
    """With `M1` the log grows past the committed offset unseen, and with `M2` it stays short."""
    broker, worker = apache.broker, launch("worker")

    def send(asset, count, start):
        rows = series([3] * count, 1, start=start, asset=asset)
        partition = int(asset == "M2")
        apache.send(*singly(rows), partition=partition)

    def logs():
        return [next(broker.data.glob(f"{apache.name}.readings-{n}/*.log")) for n in (0, 1)]

    for asset in ("M1", "M2"):
        send(asset, 100, 0)
    sizes = [log.stat().st_size for log in logs()]
    for asset in ("M1", "M2"):
        send(asset, 200, 100)
    worker.wait_until(lambda: apache.committed() == 600)
    assert worker.stop() == 0
    broker.kill()
    for log, size in zip(logs(), sizes, strict=True):
        log.write_bytes(log.read_bytes()[:size])
    broker.start()
    broker.wait_until_ready()
    send("M1", 250, 1000)
    send("M2", 50, 1000)
    worker = launch("worker")
    worker.wait_until(lambda: stored(plant) == 900 and apache.committed() == 500)
    assert worker.log.count("no longer holds the message that was read at offset 299") == 2


def test_messages_that_retention_deleted_unread_are_reported(apache, plant, launch):
    worker, partition = launch("worker"), TopicPartition(f"{apache.name}.readings", 0)
    apache.send(*singly(series([3] * 5, 1)), partition=0)
    worker.wait_until(lambda: apache.committed() == 5)
    assert worker.stop() == 0
    apache.send(*singly(series([3] * 10, 1, start=5)), partition=0)
    apache.admin(lambda admin: admin.delete_records({partition: RecordsToDelete(12)}))
    worker = launch("worker")
    worker.wait_until(lambda: stored(plant) == 8)
    assert "readings/0@5 to 11 before they were read" in worker.log


def test_a_worker_frozen_in_a_transaction_holds_up_the_fleet_for_less_than_a_minute(
    apache, postgres, coilwatch, launch, plant_at, monkeypatch
):
    monkeypatch.setenv("COILWATCH_DB", location := postgres.new_database())
    Path("coilwatch.toml").write_text(apache.settings.replace("session_timeout", "#"))
    coilwatch("migrate")
    plant = plant_at(location)

    def send(hour):
        for n in range(8):
            row = reading(hour, 3, f"M{n}")
            apache.send((b"", json.dumps(row).encode()), partition=n % 4)

    frozen = launch("worker", COILWATCH_DB=location)
    send(0)
    frozen.wait_until(lambda: stored(plant) == 8)
    with psycopg.connect(location) as blocker:
        blocker.execute("LOCK assessments IN EXCLUSIVE MODE")
        send(1)
        query = "SELECT 1 FROM pg_locks WHERE NOT granted AND relation = 'assessments'::regclass"
        frozen.wait_until(lambda: plant.sql(query))
        frozen.process.send_signal(signal.SIGSTOP)
    began_s, other = time.monotonic(), launch("worker", COILWATCH_DB=location)
    send(2)
    other.wait_until(lambda: stored(plant) == 24)
    print(f"every motor was stored again after {time.monotonic() - began_s:.0f} s")
    assert "froze in a transaction" in other.log

    frozen.process.send_signal(signal.SIGCONT)
    assert other.stop() == 0
    send(3)
    frozen.wait_until(lambda: stored(plant) == 32 and apache.committed() == 32)
