import asyncio
import os
import signal
import uuid

import apache_kafka
import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

PARTITIONS = 4
GIVEN_BROKER = os.environ.get("COILWATCH_TEST_BROKER")


class Topics:
    """A test's own topics and consumer group."""

    def __init__(self, address, broker):
        self.address, self.broker, self.name = address, broker, f"test-{uuid.uuid4().hex}"
        lines = [
            f'{kind}_topic = "{self.name}.{kind}"' for kind in ("readings", "assessments", "alerts")
        ]
        lines += [f'brokers = "{address}"', f'group = "{self.name}"', 'session_timeout = "6s"']
        self.settings = "\n".join(["[kafka]", *lines, f"partitions = {PARTITIONS}", ""])

    def send(self, *records, partition=None, **options):
        async def run():
            async with AIOKafkaProducer(bootstrap_servers=self.address, **options) as producer:
                for key, value in records:
                    await producer.send_and_wait(f"{self.name}.readings", value, key, partition)

        asyncio.run(run())

    def admin(self, request):
        async def run():
            client = AIOKafkaAdminClient(bootstrap_servers=self.address)
            try:
                await client.start()
                return await request(client)
            finally:
                await client.close()

        return asyncio.run(run())

    def committed(self):
        """The sum of the group's offsets."""
        try:
            offsets = self.admin(lambda admin: admin.list_consumer_group_offsets(self.name))
        except KafkaError:  # Its coordinator is still starting.
            return None
        return sum(each.offset for each in offsets.values())

    def records(self, kind):
        return apache_kafka.read_topic(self.address, f"{self.name}.{kind}", PARTITIONS)


@pytest.fixture(scope="session")
def apache_broker(tmp_path_factory):
    """Tests share it, since it takes long to start."""
    broker = apache_kafka.single_broker(tmp_path_factory.mktemp("kafka"))
    try:
        yield broker.wait_until_ready()
    finally:
        broker.kill()


@pytest.fixture
def apache(apache_broker, coilwatch):
    """Topics on Apache Kafka."""
    yield Topics(apache_broker.address, apache_broker)
    apache_broker.process.send_signal(signal.SIGCONT)
    if apache_broker.process.poll() is not None:
        apache_broker.start()
        apache_broker.wait_until_ready()


@pytest.fixture
def topics(request, coilwatch):
    """The same, or topics on the broker that COILWATCH_TEST_BROKER names."""
    return Topics(GIVEN_BROKER, None) if GIVEN_BROKER else request.getfixturevalue("apache")
