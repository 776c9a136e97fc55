"""The worker leans on Faust's private parts, which an upgrade could change unnoticed."""

import asyncio
from types import SimpleNamespace

import pytest
from aiokafka import ConsumerRecord
from aiokafka.protocol.commit import OffsetFetchResponse_v3
from faust.types import TP

from coilwatch.domain.settings.root import Settings
from coilwatch.stream.kafka.worker import faust_app

PARTITION = TP("readings", 0)


def app_for(address, folder):
    return faust_app(Settings({"kafka": {"brokers": address}}).document.kafka, str(folder))


def test_the_consumer_fetches_promptly_stays_in_its_group_and_ignores_the_environment(
    topics, tmp_path, monkeypatch
):
    monkeypatch.setenv("APP_VERSION", "1.4.2")
    monkeypatch.setenv("BROKER_MAX_POLL_INTERVAL", "8")

    async def waits_ms():
        app = app_for(topics.address, tmp_path)
        async with app.consumer._thread._create_worker_consumer(app.transport) as consumer:
            return consumer._fetcher._fetch_max_wait_ms, consumer._coordinator._max_poll_interval

    fetch_ms, idle_s = asyncio.run(waits_ms())
    assert fetch_ms == 100
    assert idle_s > 10 * 365 * 86400


class Broker:
    """Stands in for aiokafka under a consumer. Its log has gaps, as transactions leave them."""

    def __init__(self, folder, size=0):
        self.consumer = app_for("127.0.0.1:1", folder).consumer
        self.log = [
            ConsumerRecord("readings", 0, n, 0, 0, None, bytes(size), None, 0, size, ())
            for n in (10, 11, 14, 15, 16)
        ]
        self.position, self.committed, self.group_errors = 10, 10, []
        self.answering = asyncio.Event()
        self.answering.set()
        thread = self.consumer._thread
        thread.fetch, thread.call_thread = self.fetch, lambda work, *given: work(*given)
        thread._consumer = SimpleNamespace(
            assignment=lambda: {PARTITION}, seek=self.seek, commit=self.commit, _coordinator=self
        )
        self.consumer._holds = self.holds

    async def take(self):
        """What the agent is given next."""
        for _ in range(5):
            if found := await self.consumer._getmany({PARTITION}, 1):
                return found[PARTITION]
        return []

    async def fetch(self, *_):
        await self.answering.wait()
        records, self.position = [each for each in self.log if each.offset >= self.position], 17
        return {PARTITION: records} if records else {}, {PARTITION: 17}

    def seek(self, _, offset):
        self.position = offset

    async def commit(self, offsets):
        self.committed = offsets[PARTITION][0]

    async def holds(self, *_):
        return True

    group_id, coordinator_dead = "group", list

    async def ensure_coordinator_known(self):
        pass

    async def _send_req(self, _):
        if self.group_errors:
            return OffsetFetchResponse_v3(0, [], self.group_errors.pop())
        return OffsetFetchResponse_v3(0, [("readings", [(0, self.committed, "", 0)])], 0)


def offsets(bundles):
    return [[record.offset for record in each.records] for each in bundles]


@pytest.fixture
def scenario(tmp_path):
    def run(steps, **options):
        async def main():
            broker = Broker(tmp_path, **options)
            await steps(broker, broker.consumer)

        asyncio.run(asyncio.wait_for(main(), 30))

    return run


def test_no_offset_is_committed_past_a_message_that_faust_acknowledged_unstored(scenario):
    async def steps(broker, consumer):
        messages = await broker.take()
        for message in messages:
            consumer.ack(message)
        for stored, committed in ([], 10), (messages[:3], 15), (messages[4:], 15):
            consumer.note_stored(stored)
            await consumer.commit()
            assert broker.committed == committed
        assert consumer.stored_up_to() == {PARTITION: 15}
        assert offsets(await broker.take()) == [[15], [16]]

    scenario(steps)


@pytest.mark.parametrize(
    ("size", "expected"), [(10, [[10, 11, 14], [15, 16]]), (200_000, [[10, 11], [14, 15], [16]])]
)
def test_an_event_carries_a_bounded_number_of_records_and_bytes(scenario, size, expected):
    async def steps(broker, consumer):
        consumer.records_per_event = 3
        bundles = await broker.take()
        assert offsets(bundles) == expected
        consumer.note_stored(bundles[:1])
        await consumer.commit()
        assert broker.committed == expected[0][-1] + 1

    scenario(steps, size=size)


def test_a_rebalance_does_not_wait_for_a_fetch_whose_records_are_then_not_believed(
    scenario, caplog
):
    async def steps(broker, consumer):
        await broker.take()
        broker.answering.clear()
        taking = asyncio.create_task(broker.take())
        await asyncio.sleep(0)
        consumer.pause_partitions({PARTITION})
        broker.position = broker.committed = 14  # As aiokafka does with a new assignment.
        await consumer.perform_seek()
        broker.answering.set()
        assert offsets(await taking) == [[14], [15], [16]]

    scenario(steps)
    assert "no longer holds" not in caplog.text


def test_what_faust_drops_from_its_queue_as_it_resumes_is_fetched_again(scenario):
    async def steps(broker, consumer):
        dropped = await broker.take()
        consumer.resume_flow()
        assert offsets(await broker.take()) == offsets(dropped) != []

    scenario(steps)


def test_a_coordinator_that_has_moved_or_is_loading_does_not_mean_that_nothing_was_read(scenario):
    async def steps(broker, consumer):
        broker.committed, broker.group_errors = 15, [14, 16]
        await consumer.perform_seek()
        assert offsets(await broker.take()) == [[15], [16]]

    scenario(steps)
