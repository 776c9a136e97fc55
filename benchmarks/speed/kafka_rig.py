"""Apache Kafka with Coilwatch's topics, and workers that read them into PostgreSQL."""

import asyncio
import logging
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import apache_kafka
import psycopg
import workload
from aiokafka import AIOKafkaProducer

import servers
from coilwatch.domain.settings.service import Kafka
from coilwatch.stream.kafka.client import create_topics

# A new topic's first messages are often sent twice, before its partitions have their leader.
logging.getLogger("aiokafka").setLevel(logging.ERROR)


class Worker(servers.Coilwatch):
    """It has a database and a group of its own, so it reads the topic from its start."""

    def __init__(self, folder: Path, broker: str, topic: str, url: str) -> None:
        folder /= (group := uuid.uuid4().hex)
        folder.mkdir()
        (folder / "coilwatch.toml").write_text(
            f'[kafka]\nbrokers = "{broker}"\ngroup = "{group}"\nreadings_topic = "{topic}"\n'
        )
        self.database = psycopg.connect(workload.prepare(url), autocommit=True)
        super().__init__(folder, ["worker"], {"COILWATCH_DB": url})

    def assessed(self) -> int:
        query = "SELECT coalesce(sum(readings), 0) FROM latest_assessments"
        return int(self.database.execute(query).fetchone()[0])

    def megabytes(self, key: str) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.split(f"{key}:")[1].split()[0]) * 1024 / 1e6

    def kill(self) -> None:
        super().kill()
        self.database.close()


@contextmanager
def running_kafka(folder: Path) -> Iterator[str]:
    """Yields the broker's address."""
    broker = apache_kafka.single_broker(folder)
    try:
        yield broker.wait_until_ready().address
    finally:
        broker.kill()


def new_topic(broker: str, messages: Iterable[tuple[bytes, bytes]]) -> str:
    """A readings topic as `migrate` makes it, with these keys and values. Returns its name."""
    topic = uuid.uuid4().hex

    async def fill() -> None:
        await create_topics(Kafka(brokers=broker, readings_topic=topic))
        async with AIOKafkaProducer(bootstrap_servers=broker) as producer:
            for key, value in messages:
                await producer.send(topic, value, key)

    asyncio.run(fill())
    return topic
