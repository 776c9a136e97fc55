"""Accounts for every row of a batch."""

from bisect import bisect_left
from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from coilwatch.domain.events import Event
from coilwatch.domain.readings import QUANTITIES, RUNNING, Batch, Receipt, Rejection
from coilwatch.domain.time import format_time
from coilwatch.stream.merge import Clash, Merge

_ROW = attrgetter("row")


class Ledger:
    def __init__(self, batch: Batch, merged: Merge, new_events: Sequence[Event]) -> None:
        self._batch = batch
        conflicts = [
            self._explain(clash, "conflict: {what} is already {kept}, not {dropped}")
            for clash in merged.conflicts
        ]
        self.rejections = sorted([*batch.rejections, *conflicts], key=_ROW)
        self.replaced = [
            self._explain(clash, "replaced: {what} was {dropped} and is now {kept}")
            for clash in merged.replaced
        ]
        self._accepted, self._duplicate, self._rejected = np.zeros((3, batch.rows), dtype=bool)
        self._accepted[batch.reading_rows[merged.adds]] = True
        unclaimed = set(new_events)
        for event, row in zip(batch.events, batch.event_rows, strict=True):
            self._accepted[row] |= event in unclaimed
            unclaimed.discard(event)
        self._duplicate[batch.reading_rows] = self._duplicate[list(batch.event_rows)] = True
        self._duplicate[self._accepted] = self._duplicate[list(map(_ROW, conflicts))] = False
        self._rejected[list(map(_ROW, self.rejections))] = True
        self._missing: list[int] = np.sort(batch.missing_rows).tolist()

    def receipt(self, first: int = 0, end: int | None = None) -> Receipt:
        """The counts for a range of rows, such as those of one message."""
        end = self._batch.rows if end is None else end
        accepted, duplicate, rejected = (
            flags[first:end] for flags in (self._accepted, self._duplicate, self._rejected)
        )
        start = bisect_left(self.rejections, first, key=_ROW)
        examples = self.rejections[start : start + Receipt.MAX_EXAMPLES]
        return Receipt(
            rows=end - first,
            accepted=int(accepted.sum()),
            duplicates=int(duplicate.sum()),
            rejected=int(rejected.sum()),
            partly_rejected=int((rejected & (accepted | duplicate)).sum()),
            examples=[example for example in examples if example.row < end],
            missing=end - first - int(np.count_nonzero(accepted | duplicate | rejected)),
            missing_values=bisect_left(self._missing, end) - bisect_left(self._missing, first),
        )

    def _explain(self, clash: Clash, template: str) -> Rejection:
        readings, row = self._batch.readings, int(self._batch.reading_rows[clash.reading])
        kept, dropped = (
            str(bool(value)).lower() if clash.quantity == RUNNING else f"{value:.15g}"
            for value in (clash.kept, clash.dropped)
        )
        when = format_time(int(readings.time_us[clash.reading]))
        what = f"{QUANTITIES[clash.quantity]} at {when}"
        asset = readings.asset_names[readings.asset[clash.reading]]
        reason = template.format(what=what, kept=kept, dropped=dropped)
        return Rejection(row, self._batch.source(row), asset, reason)
