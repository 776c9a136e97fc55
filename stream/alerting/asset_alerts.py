"""Gives an asset's policies the stored history that they look back on."""

from collections.abc import Sequence
from functools import partial

from sqlalchemy import Connection

from coilwatch.alerts.doubling import DoublingPolicy
from coilwatch.alerts.heat import CoolingPolicy, DeviationPolicy
from coilwatch.alerts.lifecycle import AlertBook
from coilwatch.alerts.recovery import HOLD_US, Recovery
from coilwatch.alerts.trends import TrendPolicy
from coilwatch.db.assessments import assessments_covering, measured_before
from coilwatch.db.assets import AssetRecord
from coilwatch.db.sisters import SisterExcesses
from coilwatch.domain.alert import Alert
from coilwatch.domain.assessment import Assessment
from coilwatch.domain.time import BEGINNING_US
from coilwatch.stream.assessing.assessors import Assessors


def alert_book(
    connection: Connection,
    assessors: Assessors,
    record: AssetRecord,
    standing: Sequence[Alert],
    *,
    afresh: bool,
) -> AlertBook:
    """`record` must be as it was before the new assessments."""
    profile, rules = assessors[record.name].profile, assessors.settings.alert_rules(record.name)
    cut_us = record.pruned_before_us

    def recent(latest: Assessment) -> list[Assessment]:
        start_us = latest.window_start_us
        return assessments_covering(connection, [(latest.asset, start_us - HOLD_US, start_us)])

    trends: list[TrendPolicy] = [
        DoublingPolicy(profile.indicator, rules),
        CoolingPolicy(rules, SisterExcesses(connection, assessors.settings.asset_class), recent),
        DeviationPolicy(rules, recent),
    ]
    return AlertBook(
        standing,
        profile.maintenance,
        record.as_of_us,
        trends,
        Recovery(profile, partial(measured_before, connection)),
        afresh=record.as_of_us is not None and (afresh or not assessors.is_current(record)),
        fixed_before_us=BEGINNING_US if cut_us is None else cut_us,
    )
