"""A real worker on a Kafka-protocol broker and PostgreSQL."""

import asyncio
import json
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psycopg
import workload
from aiokafka import AIOKafkaProducer
from loading import PLAIN
from table import Row

import servers
from coilwatch.domain.readings import Readings
from coilwatch.domain.time import format_time, now_micros

TOPIC = "coilwatch.readings"
LONGEST_S = 300
ROUNDS = 3
LIVE_MOTORS, LIVE_SECONDS = 1000, 70

Messages = Sequence[tuple[bytes, bytes]]


class Rig:
    """A broker and a database of its own."""

    def __init__(self, folder: Path, broker: servers.Tansu, url: str) -> None:
        self.folder, self.broker, self.url = folder, broker, workload.prepare(url)
        self._environment = {"COILWATCH_DB": url, "COILWATCH_BROKER": broker.address}
        assert servers.Coilwatch(folder, ["migrate"], self._environment).process.wait(60) == 0
        self.database = psycopg.connect(url, autocommit=True)

    def send(self, messages: Iterable[tuple[bytes, bytes]]) -> None:
        async def run() -> None:
            async with AIOKafkaProducer(bootstrap_servers=self.broker.address) as producer:
                for key, value in messages:
                    await producer.send(TOPIC, value, key)

        asyncio.run(run())

    def worker(self) -> servers.Process:
        return servers.Coilwatch(self.folder, ["worker"], self._environment)

    def assessed(self) -> int:
        query = "SELECT coalesce(sum(readings), 0) FROM latest_assessments"
        return int(self.database.execute(query).fetchone()[0])


@contextmanager
def rig(folder: Path, url: str) -> Iterator[Rig]:
    broker = servers.Tansu(folder)
    try:
        made = Rig(folder, broker, url)
        with made.database:
            yield made
    finally:
        broker.kill()


def throughput(folder: Path, new_postgres: Callable[[], str]) -> Iterator[Row]:
    """From a backlog, for 100 motors with ten-minute readings."""
    rounds = []
    for number in range(ROUNDS):
        (folder / str(number)).mkdir()
        with rig(folder / str(number), new_postgres()) as own:
            own.send(_singly(workload.readings(100, 0, 800)))
            ours = _drain(own.worker(), own.assessed, 80_000)
            rounds.append((ours, _plain(own, 80_000), _plain(own, 5000, new_postgres())))
    ours, counting, committing = np.median(rounds, axis=0)
    yield Row.of_rates("Kafka, one reading a message", ours, "Faust only counting", counting, 0.5)
    with rig(folder, new_postgres()) as own:
        own.send(
            each for n in range(50) for each in _by_asset(workload.readings(100, 100 * n, 100))
        )
        ours = _drain(own.worker(), own.assessed, 500_000)
    peer = "Faust with an ORM commit per reading"
    yield Row.of_rates("Kafka, 100 readings a message", ours, peer, committing, 30)


def latency(folder: Path, new_postgres: Callable[[], str]) -> Iterator[Row]:
    """Each motor reports every second. One a second reports the failed state."""
    sent: dict[str, float] = {}
    seen: dict[str, float] = {}
    with rig(folder, new_postgres()) as own, ThreadPoolExecutor(1) as thread:
        worker = own.worker()
        try:
            own.send(
                [(b"M", json.dumps({"asset": "M", "time": "2020-01-01", "state": 5}).encode())]
            )
            worker.wait_until(own.assessed)
            sending = thread.submit(asyncio.run, _live(own.broker.address, sent))
            deadline = time.monotonic() + LONGEST_S
            while time.monotonic() < deadline and not (
                sending.done() and seen.keys() >= sent.keys()
            ):
                for (asset,) in own.database.execute(
                    "SELECT asset FROM alerts WHERE policy = 'failed'"
                ):
                    seen.setdefault(asset, time.monotonic())
                time.sleep(0.02)
            sending.result()
        finally:
            worker.kill()
    p95 = float(
        np.quantile([seen.get(asset, LONGEST_S + at) - at for asset, at in sent.items()], 0.95)
    )
    work = "Reading to committed alert, 1,000 motors, 1,000 readings/s"
    yield Row(work, f"{len(sent)} alerts", "", f"95% within {p95:.2f} s", "1 s", p95 <= 1)


def memory(folder: Path, new_postgres: Callable[[], str]) -> Iterator[Row]:
    with rig(folder, new_postgres()) as own:
        own.send(_singly(workload.readings(10_000, 0, 8, 6 * workload.HOUR_US)))
        worker = own.worker()
        try:
            servers.wait_for(lambda: time.sleep(1) or own.assessed() == 80_000, LONGEST_S)
            peak_mb = _megabytes(worker, "VmHWM")
        finally:
            worker.kill()
    work = "A worker with 10,000 assets"
    yield Row(work, "80,000 readings", "", f"peak of {peak_mb:.0f} MB", "500 MB", peak_mb < 500)


def soak(folder: Path, new_postgres: Callable[[], str]) -> Iterator[Row]:
    """Five million readings of 100 motors, from a backlog."""
    total, done, seen = 5_000_000, 0, []
    with rig(folder, new_postgres()) as own:
        own.send(e for n in range(500) for e in _by_asset(workload.readings(100, 100 * n, 100)))
        worker = own.worker()
        try:
            deadline = time.monotonic() + 4 * LONGEST_S
            while done < total:
                assert time.monotonic() < deadline, worker.log
                time.sleep(0.5)
                done = own.assessed()
                seen.append((done / total, _megabytes(worker, "VmRSS")))
        finally:
            worker.kill()
    early, late = (
        np.median([mb for share, mb in seen if first < share <= first + 0.2])
        for first in (0.2, 0.8)
    )
    work, ratio = "A worker's memory over 5 million readings", late / early
    ours, beside = f"last fifth: {late:.0f} MB", f"second fifth: {early:.0f} MB"
    yield Row(work, ours, beside, f"{ratio:.2f}", "at most 1.1", ratio <= 1.1)


def _megabytes(process: servers.Process, key: str) -> float:
    status = Path(f"/proc/{process.process.pid}/status").read_text()
    return int(status.split(f"{key}:")[1].split()[0]) * 1024 / 1e6


async def _live(broker: str, sent: dict[str, float]) -> None:
    random, began = np.random.default_rng(0), time.monotonic()
    async with AIOKafkaProducer(bootstrap_servers=broker, linger_ms=20) as producer:
        for number in range(LIVE_MOTORS * LIVE_SECONDS):
            second, motor = divmod(number, LIVE_MOTORS)
            due = began + number / LIVE_MOTORS
            if number % 20 == 0:
                await asyncio.sleep(max(due - time.monotonic(), 0))
            row = {"asset": f"M{motor:05}", "time": format_time(now_micros())}
            row |= {"pd_nc": 3 * random.lognormal(0, 0.15), "temperature_c": random.normal(100, 3)}
            if second >= 10 and motor == second * 373 % LIVE_MOTORS:
                row["state"], sent[row["asset"]] = 0, min(due, time.monotonic())
            await producer.send(TOPIC, json.dumps(row).encode(), row["asset"].encode())


def _singly(rows: Readings) -> Messages:
    columns = workload.as_columns(rows)
    records = (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))
    return [(record["asset"].encode(), json.dumps(record).encode()) for record in records]


def _by_asset(rows: Readings) -> Messages:
    return [
        (name.encode(), json.dumps(workload.as_columns(rows.take(rows.asset == number))).encode())
        for number, name in enumerate(rows.asset_names)
    ]


def _plain(own: Rig, total: int, url: str = "") -> float:
    log = own.folder / f"plain{total}.log"
    command = [sys.executable, PLAIN, "faust_agent", own.broker.address, TOPIC, url]
    process = servers.Process(command, log, cwd=own.folder)

    def count() -> int:
        return max((int(line) for line in process.log.split()[-2:] if line.isdigit()), default=0)

    return _drain(process, count, total)


def _drain(process: servers.Process, count: Callable[[], int], total: int) -> float:
    """The rate from the first sign of work to the last, which leaves out starting up."""
    try:
        first, began = process.wait_until(count), time.monotonic()
        while (done := count()) < total:
            assert time.monotonic() - began < LONGEST_S, process.log
            time.sleep(0.1)
        return (done - first) / (time.monotonic() - began)
    finally:
        process.kill()
