import json
import logging
import sys
from pathlib import Path

import httpx
import pytest
from faust.types import TP

from coilwatch.cli.logs import Level, logging_at
from coilwatch.stream.kafka.health import WorkerHealth, serving_health
from coilwatch.stream.kafka.progress import PartitionProgress
from servers import LOOPBACK, Process, free_port
from support import reading


def test_a_worker_is_unhealthy_once_a_part_of_its_work_has_stood_for_a_minute():
    now_s, port = 0, free_port()
    health = WorkerHealth(lambda: now_s)
    client = httpx.Client(base_url=f"http://{LOOPBACK}:{port}", trust_env=False)
    with serving_health(LOOPBACK, port, health), client:
        answers = []
        for now_s, storing in [(59, False), (61, False), (62, True), (123, None)]:
            if storing is not None:
                health.note(storing=storing, fetching=True, kafka=True, refusal=None)
            reply = client.get("/healthz")
            answers.append((now_s, reply.status_code, len(reply.json()["faults"])))
        assert answers == [(59, 200, 0), (61, 503, 1), (62, 200, 0), (123, 503, 3)]
        assert "coilwatch_messages_total" in client.get("/metrics").text


@pytest.mark.parametrize(
    ("offsets", "end", "idle_s", "is_stuck"),
    [
        ([5, 5, 5, 5], 9, 30, True),
        ([5, None, 5, None], 9, 30, True),
        ([None] * 4, 0, 30, True),
        ([5, 5, 6, 6], 9, 30, False),
        ([9, 9, 9, 9], 9, 30, False),
        ([5, 5, 5, 5], 9, 0, False),
        ([5, 5, 5, 5], None, 30, False),
    ],
    ids=["stands", "seeks", "no position", "moves", "at its end", "kept busy", "no leader"],
)
def test_a_partition_is_stuck_only_if_it_could_be_read_and_is_not(offsets, end, idle_s, is_stuck):
    progress, own, other = PartitionProgress(), TP("readings", 0), TP("readings", 1)
    for step, offset in enumerate(offsets):
        ends = {other: 99} | ({} if end is None else {own: end})
        progress.note({own: offset, other: step}, ends, idle_s)
    assert (progress.unread_for(60) or "").startswith("messages in readings/0 have") == is_stuck
    progress.note({other: 99}, {other: 99}, idle_s)
    assert progress.unread_for(0) is None


WITH_A_DEAF_PARTITION = """
from coilwatch.cli.main import main
from coilwatch.stream.kafka import consumer_thread, worker

worker.PATIENCE_S, worker._WATCH_EVERY_S = 3, 0.2
fetch = consumer_thread.ConsumerThread.fetch
consumer_thread.ConsumerThread.fetch = lambda thread, partitions, timeout_s: fetch(
    thread, {each for each in partitions if each.partition != 1}, timeout_s
)
main()
"""


def test_a_worker_that_does_not_read_one_partition_is_unhealthy_and_then_hands_it_on(
    apache, coilwatch, launch, plant_at, tmp_path
):
    Path("coilwatch.toml").write_text(apache.settings)
    coilwatch("migrate")
    plant, port = plant_at("coilwatch.db"), free_port()
    for number in range(2):
        apache.send((b"", json.dumps(reading(0, 3, f"M{number}")).encode()), partition=number)
    command = [sys.executable, "-c", WITH_A_DEAF_PARTITION, "worker", "--metrics-port", port]
    worker = Process(command, tmp_path / "worker.log")
    try:
        worker.wait_until(lambda: "this worker is stalled" in worker.log)
        reply = httpx.get(f"http://{LOOPBACK}:{port}/healthz", trust_env=False)
        assert reply.status_code == 503
        assert reply.json()["faults"][0].startswith(f"messages in {apache.name}.readings/1 have")
        assert (worker.process.wait(60), "gives them up" in worker.log) == (1, True)
    finally:
        worker.kill()
    assert plant.sql("SELECT asset FROM readings") == [("M0",)]
    launch("worker").wait_until(lambda: len(plant.sql("SELECT 1 FROM readings")) == 2)


def test_an_outage_logs_each_kind_of_line_once_a_minute_and_counts_the_rest(capsys):
    def log(name, second, *message):
        record = logging.LogRecord(name, logging.ERROR, "", 0, message[0], message[1:], None)
        record.created = 1e9 + second
        logging.getLogger(name).handle(record)

    with logging_at(Level.INFO):
        for tenth in range(800):
            log("aiokafka", tenth / 10, "Unable connect to node %s", tenth % 3)
        for asset in ("M1", "M2"):
            log("coilwatch.stream", 0, "%s cannot be assessed", asset)
    lines = [json.loads(line) for line in capsys.readouterr().err.splitlines()]
    assert [line.get("repeats_left_out") for line in lines] == [None, 599, None, None]
