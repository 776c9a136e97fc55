"""Brings assessments, checkpoints and alerts into line with the input, inside one transaction."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import pairwise

from msgspec.structs import replace
from sqlalchemy import Connection

from coilwatch.db.alerts import load_alerts, store_alerts
from coilwatch.db.assessments import (
    drop_all_assessments,
    drop_assessments_since,
)
from coilwatch.db.assets import AssetRecord, store_assets
from coilwatch.db.checkpoints import (
    Checkpoint,
    drop_checkpoints_after,
)
from coilwatch.db.issued import keep_issued
from coilwatch.db.readings import load_readings
from coilwatch.domain.alert import Alert
from coilwatch.domain.assessment import Assessment
from coilwatch.domain.readings import Readings
from coilwatch.domain.time import BEGINNING_US, END_US
from coilwatch.stream.alerting.asset_alerts import alert_book
from coilwatch.stream.assessing.assessor import Stretch
from coilwatch.stream.assessing.assessors import Assessors
from coilwatch.stream.pipeline.held_input import events_in_effect
from coilwatch.stream.pipeline.stretches import (
    assess_stretches,
    note_assessed,
    resume_from,
    spans_of,
    stretch_end,
)
from coilwatch.stream.pipeline.unassessed import report_recovery

ASSETS_PER_PAGE = 100
READINGS_PER_PAGE = 250_000


class Reassessment:
    """Give each of `records` to `extend` or to `recompute`, and then call `finish`.

    Both raise StallError for assets that cannot be assessed.
    """

    def __init__(
        self,
        connection: Connection,
        assessors: Assessors,
        records: Mapping[str, AssetRecord],
        *,
        afresh: bool = False,
    ) -> None:
        self._connection, self._assessors, self._records = connection, assessors, records
        self._events = events_in_effect(connection, records)
        standing = defaultdict(list)
        for alert in load_alerts(connection, list(records)):
            standing[alert.asset].append(alert)
        self._books = {
            asset: alert_book(connection, assessors, record, standing[asset], afresh=afresh)
            for asset, record in records.items()
        }

    def extend(
        self, checkpoints: Mapping[str, Checkpoint | None], readings: Readings
    ) -> dict[str, list[Assessment]]:
        """Carry on from the newest checkpoints, with all the readings since then at hand.

        Returns each asset's assessments from there on.
        """
        stretches = {
            asset: Stretch(checkpoint, self._events[asset])
            for asset, checkpoint in checkpoints.items()
        }
        made, _ = self._assess(stretches, readings)
        for asset, own in made.items():
            if self._records[asset].simulated:
                made[asset] = [replace(each, simulated=True) for each in own]
        return made

    def recompute(self, since_us: Mapping[str, int]) -> None:
        """Go back to the checkpoint before each time and work forward, a page at a time."""
        if not since_us:
            return
        found = resume_from(self._connection, self._assessors, self._records, since_us)
        self._forget_after({asset: found.get(asset) for asset in since_us})
        waiting: list[tuple[str, Checkpoint | None]] = [(a, found.get(a)) for a in since_us]
        while waiting:
            page, waiting = waiting[:ASSETS_PER_PAGE], waiting[ASSETS_PER_PAGE:]
            share = max(READINGS_PER_PAGE // len(page), 1)
            stretches = {asset: self._next_stretch(asset, start, share) for asset, start in page}
            readings = load_readings(self._connection, spans_of(self._records, stretches))
            _, taken = self._assess(stretches, readings)
            waiting += [(c.asset, c) for c in taken if c.time_us == stretches[c.asset].until_us]

    def finish(self, now_us: int) -> list[Alert]:
        """Store what is left. Returns the alerts that were raised or cleared."""
        changed, recovered = [], []
        note_assessed(self._connection, self._assessors, self._records.values(), now_us)
        for asset, record in self._records.items():
            if record.stalled_since_us is not None:
                record.stalled_since_us = None
                recovered += report_recovery(self._connection, asset, now_us)
            self._books[asset].settle()
            changed += self._books[asset].changed
        store_assets(self._connection, self._records.values())
        store_alerts(self._connection, changed, now_us)
        return changed + recovered

    def _forget_after(self, checkpoints: Mapping[str, Checkpoint | None]) -> None:
        times = {a: found.time_us if found else BEGINNING_US for a, found in checkpoints.items()}
        drop_checkpoints_after(self._connection, times)
        for asset, time_us in times.items():
            if self._records[asset].life:
                keep_issued(self._connection, asset, time_us)
        drop_all_assessments(self._connection, [a for a, found in checkpoints.items() if not found])
        drop_assessments_since(
            self._connection,
            [
                (asset, self._assessors[asset].window_start(found.time_us), found.time_us)
                for asset, found in checkpoints.items()
                if found
            ],
        )
        for asset in checkpoints:
            record = self._records[asset]
            record.life = record.window_start_us = record.as_of_us = None

    def _next_stretch(self, asset: str, checkpoint: Checkpoint | None, readings: int) -> Stretch:
        rest = Stretch(checkpoint, self._events[asset])
        record, assessor = self._records[asset], self._assessors[asset]
        until_us = stretch_end(self._connection, assessor, record, rest.since_us, readings)
        return Stretch(checkpoint, rest.events, until_us)

    def _assess(
        self, stretches: Mapping[str, Stretch], readings: Readings
    ) -> tuple[dict[str, list[Assessment]], list[Checkpoint]]:
        made, taken = assess_stretches(self._connection, self._assessors, stretches, readings)
        for asset, own in made.items():
            self._judge(own, stretches[asset])
        return made, taken

    def _judge(self, assessments: Sequence[Assessment], stretch: Stretch) -> None:
        """Judge one asset's new assessments."""
        record = self._records[assessments[0].asset]
        # A checkpoint's open window comes again with each update in the block after it.
        repeated_before_us = min(record.as_of_us or BEGINNING_US, stretch.since_us)
        # Where a page ends inside the last window, the next page completes it.
        ending = [None] if stretch.until_us == END_US else []
        for assessment, following in pairwise([*assessments, *ending]):
            assert assessment is not None
            if assessment.as_of_us >= repeated_before_us:
                self._books[record.name].judge(assessment, following)
            record.life, record.as_of_us = assessment.life, assessment.as_of_us
            record.window_start_us = assessment.window_start_us
        record.overdue_at_us = assessments[-1].overdue_at_us
