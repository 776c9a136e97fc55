"""Reads many nodes' history in the order of time, a page of each at a time."""

from bisect import bisect_right
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass, field

from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.status_codes import StatusCodes
from asyncua.ua.uaerrors import UaStatusCodeError

from coilwatch.domain.settings.devices import OpcUaNode
from coilwatch.domain.time import END_US, to_datetime
from coilwatch.stream.sources.opcua.nodes import (
    Sample,
    read_attribute,
    sample_of,
    status_name,
    time_of,
)

VALUES_PER_PAGE = 2000
_MOST_EMPTY_PAGES = 1000
_NO_HISTORY = {
    "BadHistoryOperationUnsupported",
    "BadHistoryOperationInvalid",
    "BadNotReadable",
    "BadNotImplemented",
    "BadNotSupported",
    "BadServiceUnsupported",
    "BadNodeIdUnknown",
}
_STAMPS = ua.TimestampsToReturn.Both, ua.TimestampsToReturn.Source, ua.TimestampsToReturn.Server
"""A server refuses a request for a time stamp that it does not keep (OPC UA Part 11, 4.3)."""
_WRONG_STAMPS = {
    "BadTimestampNotSupported",
    "BadTimestampsToReturnInvalid",
    "BadInvalidTimestampArgument",
}


@dataclass
class Cursor:
    """How far one node's history has been read."""

    node: OpcUaNode
    id: ua.NodeId
    after_us: int
    unsent: list[Sample] = field(default_factory=list)
    has_more: bool = True
    refusal: str | None = None
    has_no_history: bool = False
    """Any other refusal may pass."""
    stamps: list[ua.TimestampsToReturn] = field(default_factory=lambda: list(_STAMPS))
    """The time stamps that the server has not refused, best first."""


async def read_history(
    client: Client, cursors: Sequence[Cursor], until_us: int
) -> AsyncIterator[list[Sample]]:
    """Node after node would have every asset's history recomputed for each, and alert on part."""
    while any(each.has_more for each in cursors):
        for each in cursors:
            if each.has_more and len(each.unsent) < VALUES_PER_PAGE:
                await _read_page(client, each, until_us)
        whole_us = min((each.after_us for each in cursors if each.has_more), default=END_US)
        samples = []
        for each in cursors:
            count = bisect_right(each.unsent, whole_us, key=lambda sample: sample.time_us)
            samples += each.unsent[:count]
            del each.unsent[:count]
        yield sorted(samples, key=lambda sample: sample.time_us)


async def _read_page(client: Client, cursor: Cursor, until_us: int) -> None:
    """Each page is asked for by time, since a server keeps few continuation points, and briefly."""
    details = ua.ReadRawModifiedDetails(
        IsReadModified=False,
        StartTime=to_datetime(cursor.after_us + 1),
        EndTime=to_datetime(until_us),
        NumValuesPerNode=VALUES_PER_PAGE,
        ReturnBounds=False,
    )
    wanted = ua.HistoryReadValueId(cursor.id)
    request = ua.HistoryReadParameters(details, cursor.stamps[0], False, [wanted])
    cursor.has_more = False
    for _ in range(_MOST_EMPTY_PAGES):
        result = await _ask(client, request)
        if result.StatusCode.is_bad():
            name = status_name(result.StatusCode)
            if name in _WRONG_STAMPS and len(cursor.stamps) > 1:
                del cursor.stamps[0]
                request.TimestampsToReturn, wanted.ContinuationPoint = cursor.stamps[0], None
                continue
            await _note_refusal(client, cursor, name)
            return
        page = getattr(result.HistoryData, "DataValues", None) or []
        samples = [sample_of(cursor.node, d) for d in page if (time_of(d) or 0) > cursor.after_us]
        wanted.ContinuationPoint = result.ContinuationPoint
        if samples or not result.ContinuationPoint:
            break
    else:
        cursor.refusal = "only empty pages"
    if wanted.ContinuationPoint:
        request.ReleaseContinuationPoints = True
        await _ask(client, request)
    if samples:
        cursor.unsent += sorted(samples, key=lambda sample: sample.time_us)
        cursor.after_us = cursor.unsent[-1].time_us
        is_cut = bool(wanted.ContinuationPoint) or len(page) >= VALUES_PER_PAGE
        cursor.has_more = is_cut and cursor.after_us < until_us


async def _note_refusal(client: Client, cursor: Cursor, name: str) -> None:
    if name != "BadNoData":
        cursor.refusal, cursor.has_no_history = name, name in _NO_HISTORY
    if name == "BadUserAccessDenied":
        # open62541 also says so of a node that offers its history to nobody.
        [found] = await read_attribute(client, [cursor.id], AttributeIds.AccessLevel)
        level = found.Value.Value if found.Value else None
        if isinstance(level, int):
            cursor.has_no_history = not level >> ua.AccessLevel.HistoryRead & 1


async def _ask(client: Client, request: ua.HistoryReadParameters) -> ua.HistoryReadResult:
    try:
        results = await client.uaclient.history_read(request)
    except UaStatusCodeError as error:
        return ua.HistoryReadResult(ua.StatusCode(error.code))
    except TimeoutError:  # Live values must go on beside a historian that is too slow.
        return ua.HistoryReadResult(ua.StatusCode(ua.UInt32(StatusCodes.BadTimeout)))
    return results[0] if results else ua.HistoryReadResult()
