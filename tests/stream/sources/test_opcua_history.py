"""Servers that limit their history, made from asyncua's by refusing some requests."""

import asyncio
from datetime import UTC, datetime, timedelta

import pytest
from asyncua import Server, ua
from plant_peers import Collected, running

from coilwatch.domain.settings.root import Settings
from coilwatch.stream.sources.checking import check_sources
from coilwatch.stream.sources.configured import configured_sources
from servers import LOOPBACK, free_port, wait_for

NODE = {"id": "ns=1;s=PD", "asset": "M1", "quantity": "pd"}
START = datetime.now(UTC) - timedelta(days=1)


class Historian:
    """A source for `running`, so that the server has a thread. `refusal` judges each request."""

    name = "historian"

    def __init__(self):
        self.url, self.refusal, self.node = f"opc.tcp://{LOOPBACK}:{free_port()}", None, None

    async def run(self, sink, status):
        server = Server()
        await server.init()
        server.set_endpoint(self.url)
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        self.node = await server.nodes.objects.add_variable(ua.NodeId("PD", 1), "PD", 199.0)
        server.iserver.history_manager.read_history = self._read
        self.loop = asyncio.get_running_loop()
        async with server:
            status.connected()
            await asyncio.Event().wait()

    async def _read(self, request):
        if name := self.refusal(request.TimestampsToReturn.name):
            return [ua.HistoryReadResult(ua.StatusCode(getattr(ua.StatusCodes, name)))]
        stamp = f"{request.TimestampsToReturn.name.replace('Both', 'Source')}Timestamp"
        times = [START + timedelta(minutes=minute) for minute in range(200)]
        values = [
            ua.DataValue(float(number), **{stamp: time})
            for number, time in enumerate(times)
            if time >= request.HistoryReadDetails.StartTime
        ]
        return [ua.HistoryReadResult(HistoryData=ua.HistoryData(values))]

    def offer_history(self, is_offered):
        change = self.node.set_attr_bit if is_offered else self.node.unset_attr_bit
        done = change(ua.AttributeIds.AccessLevel, ua.AccessLevel.HistoryRead)
        asyncio.run_coroutine_threadsafe(done, self.loop).result(60)

    def sources(self, **keys):
        table = {"url": self.url, "security": "none", "nodes": [NODE], **keys}
        return configured_sources(Settings({"opcua": {"dcs": table}}), None)

    def notes(self):
        [check] = asyncio.run(check_sources(self.sources(), 1))
        assert check.status.state == "connected"
        return check.status.notes


@pytest.fixture(scope="module")
def historian():
    with running(None, server := Historian()) as [status]:
        wait_for(lambda: status.state == "connected")
        yield server


@pytest.mark.parametrize("kept", ["Source", "Server"])
def test_history_is_read_from_a_server_that_keeps_one_time_stamp(historian, kept):
    historian.refusal = lambda asked: None if asked == kept else "BadTimestampNotSupported"
    assert historian.notes() == []
    with running(rows := Collected(), *historian.sources(first_load="2d")) as [status]:
        wait_for(lambda: len(rows) >= 200)
        assert status.faults == {}
    assert [row["value"] for row in rows[:200]] == list(range(200))
    assert datetime.fromisoformat(rows[0]["time"]) == START


@pytest.mark.parametrize("has_history", [False, True])
def test_denied_history_is_a_fault_only_if_the_node_has_some(historian, has_history):
    historian.refusal = lambda _: "BadUserAccessDenied"
    historian.offer_history(has_history)
    with running(rows := Collected(), *historian.sources()) as [status]:
        wait_for(lambda: rows)
        assert [*status.faults.values()] == ["the server says BadUserAccessDenied"] * has_history
    [note] = historian.notes()
    assert ("BadUserAccessDenied" if has_history else "No history") in note
