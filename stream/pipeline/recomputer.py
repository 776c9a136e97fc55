"""Decides whether assets are recomputed at once, in steps or not at all, and sees that through."""

import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeVar

from sqlalchemy import Connection

from coilwatch.db.assets import AssetRecord, load_assets, store_assets
from coilwatch.db.checkpoints import Checkpoint
from coilwatch.db.database import Database
from coilwatch.db.heartbeat import service_is_running
from coilwatch.domain.alert import Alert
from coilwatch.domain.assessment import Assessment
from coilwatch.domain.readings import Readings
from coilwatch.domain.time import END_US
from coilwatch.stream.assessing.assessors import Assessors
from coilwatch.stream.pipeline import reassessment
from coilwatch.stream.pipeline.restatement import (
    BEFORE_ALL_INPUT_US,
    SHORT_STEP,
    PreparedStep,
    StepSize,
    Verdict,
    begin_restating,
    end_restating,
    judge_history,
    needing_steps,
    prepare_step,
    take_step,
)
from coilwatch.stream.pipeline.unassessed import RETRY_AFTER_US, StallError, report_stall

T = TypeVar("T")
Announce = Callable[[AssetRecord], None]
"""Is told of a history that has been restated, before the record says so. It may raise."""


class Recomputer:
    """For one thread at a time."""

    def __init__(self, database: Database, assessors: Assessors, clock: Callable[[], int]) -> None:
        self._database, self._assessors, self._clock = database, assessors, clock
        self.stalls: dict[str, tuple[int, str]] = {}
        """The assets that could not be assessed: when to try again, and the reason."""
        self.in_service = False
        self.stamp_us: int | None = None
        """What its last step left as the asset's `restated_at_us`."""
        self._size = SHORT_STEP

    def write(self, assets: Sequence[str], work: Callable[[Connection], T]) -> T:
        """Run a transaction, and run it again without any assets that cannot be assessed."""
        now_us = self._clock()
        self.stalls = {asset: each for asset, each in self.stalls.items() if each[0] > now_us}
        while True:
            try:
                with self._database.write(assets) as connection:
                    self._assessors.refresh(connection)
                    return work(connection)
            except StallError as error:
                for asset, reason in error.reasons.items():
                    self.stalls[asset] = now_us + RETRY_AFTER_US, reason

    def reassess(
        self,
        connection: Connection,
        records: Mapping[str, AssetRecord],
        changed_us: Mapping[str, int],
        in_order: Mapping[str, Checkpoint | None] | None = None,
        readings: Readings | None = None,
        *,
        afresh: bool = False,
    ) -> tuple[list[Alert], dict[str, list[Assessment]]]:
        """Assess each asset from the time of its change, or mark it as being restated.

        `readings` are those since the checkpoints of the assets that are `in_order`. Returns the
        alerts that changed, and the assessments of those assets. It stores the records.
        """
        for asset in changed_us:
            records[asset].postponed_at_us = None
        extending = {a: start for a, start in (in_order or {}).items() if a in changed_us}
        since_us = {
            asset: time_us if asset in extending else self._resume_at(records[asset], time_us)
            for asset, time_us in changed_us.items()
        }
        alerts = []
        for asset in sorted(self.stalls.keys() & since_us.keys()):
            records[asset].stalled_since_us = since_us.pop(asset)
            extending.pop(asset, None)
            alerts += report_stall(connection, asset, self.stalls[asset][1], self._clock())
        late_us = {asset: time_us for asset, time_us in since_us.items() if asset not in extending}
        if late_us:
            size = self._step_size(connection)
            for asset in needing_steps(connection, self._assessors, records, late_us, size):
                begin_restating(records[asset], late_us.pop(asset), afresh=afresh)
        at_once = {asset: records[asset] for asset in (*extending, *late_us)}
        store_assets(connection, [records[asset] for asset in changed_us if asset not in at_once])
        work = reassessment.Reassessment(connection, self._assessors, at_once, afresh=afresh)
        made = {} if readings is None else work.extend(extending, readings)
        work.recompute(late_us)
        return alerts + work.finish(self._clock()), made

    def step(self, asset: str, announce: Announce | None = None) -> tuple[bool, list[Alert]]:
        """One step of a restatement. Returns whether more can be done, and the alerts changed."""
        began_s = time.monotonic()
        record, is_whole = self.write([asset], partial(self._step, asset, self._prepare(asset)))
        if self._size is SHORT_STEP:  # Waiting writers do not queue, so they need a gap to get in.
            time.sleep(min(time.monotonic() - began_s, 1))
        if record is None or not is_whole:
            return record is not None, []
        with self._database.read() as connection:
            seen = load_assets(connection, [asset])[asset]
            if seen.restated_at_us != record.restated_at_us:
                return True, []
            verdict = judge_history(connection, self._assessors, seen)
        if announce:
            announce(seen)
        return self.write([asset], partial(self._end, verdict))

    def finish(self, assets: Sequence[str]) -> list[Alert]:
        """Take all the steps that these assets need. Returns the alerts that changed."""
        alerts = []
        for asset in assets:
            goes_on = True
            while goes_on:
                goes_on, changed = self.step(asset)
                alerts += changed
        return alerts

    def _prepare(self, asset: str) -> PreparedStep | None:
        with self._database.read() as connection:
            if self._step_size(connection) is not SHORT_STEP:
                return None
            self._assessors.refresh(connection)
            record = load_assets(connection, [asset])[asset]
            return prepare_step(connection, self._assessors, record, SHORT_STEP)

    def _step(
        self, asset: str, prepared: PreparedStep | None, connection: Connection
    ) -> tuple[AssetRecord | None, bool]:
        record, size = load_assets(connection, [asset])[asset], self._step_size(connection)
        if record.restating_since_us is None:
            return None, False
        if asset in self.stalls:
            report_stall(connection, asset, self.stalls[asset][1], self._clock())
            return None, False
        # The stamp also tells one step from the next, so it must differ even if the clock stands.
        self.stamp_us = stamp_us = max(self._clock(), (record.restated_at_us or 0) + 1)
        return record, take_step(connection, self._assessors, record, size, stamp_us, prepared)

    def _end(self, verdict: Verdict, connection: Connection) -> tuple[bool, list[Alert]]:
        asset = verdict.record.name
        records = load_assets(connection, [asset])
        if not end_restating(connection, records[asset], verdict, self._clock()):
            return True, []
        if records[asset].stalled_since_us is None and self._assessors.is_current(records[asset]):
            store_assets(connection, records.values())
            return False, verdict.changed
        alerts, _ = self.reassess(connection, records, {asset: END_US})
        return records[asset].restating_since_us is not None, verdict.changed + alerts

    def _resume_at(self, record: AssetRecord, changed_us: int) -> int:
        # In a restatement, each step sees to that, as it may be another process that takes them.
        if record.restating_since_us is None and not self._assessors.is_current(record):
            return BEFORE_ALL_INPUT_US
        stalled_us = record.stalled_since_us
        return changed_us if stalled_us is None else min(stalled_us, changed_us)

    def _step_size(self, connection: Connection) -> StepSize:
        """Long steps are quicker, but a service's readings would wait for them."""
        if self.in_service or service_is_running(connection, self._clock()):
            self._size = SHORT_STEP
        else:
            self._size = StepSize(reassessment.READINGS_PER_PAGE, None, 2**31)
        return self._size
