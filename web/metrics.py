"""Prometheus metrics of the plant and the sources, read at each scrape."""

from collections import Counter as Tally
from collections.abc import Iterator, Sequence

from prometheus_client import CollectorRegistry, Counter, Gauge, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from sqlalchemy import Connection

from coilwatch.db.alerts import load_alerts
from coilwatch.db.assessments import latest_assessments
from coilwatch.db.database import Database, DatabaseUnavailableError
from coilwatch.db.outbox import load_backlog
from coilwatch.stream.metrics import REGISTRY
from coilwatch.stream.sources.interface import SourceStatus

REQUESTS = Counter("coilwatch_http_requests", "Answers, by status.", ["status"], registry=REGISTRY)
WAITING = Gauge("coilwatch_waiting_bytes", "Input not yet answered.", registry=REGISTRY)


class _Plant(Collector):
    def __init__(self, database: Database, now_us: int) -> None:
        self._database, self._now_us = database, now_us

    def collect(self) -> Iterator[Metric]:
        try:
            with self._database.read() as connection:
                found = [*self._assets(connection), *_alerts(connection)]
        except DatabaseUnavailableError:
            found = []
        is_up = bool(found) and self._database.write_check.passes()
        yield GaugeMetricFamily("coilwatch_database_up", "It answers and takes writes.", is_up)
        yield from found

    def _assets(self, connection: Connection) -> list[Metric]:
        state = _gauge("state", "From 5 (best) to 0 (failed).", "asset")
        rul = _gauge("rul_hours", "Remaining useful life.", "asset", "statistic")
        survival = _gauge("survival", "The chance of lasting one maintenance interval.", "asset")
        fitted = _gauge("fitted", "0 where the RUL rests on illustrative rates.", "asset")
        age = _gauge("data_age_seconds", "Since the last reading that was assessed.", "asset")
        for each in latest_assessments(connection):
            fitted.add_metric([each.asset], each.fitted)
            age.add_metric([each.asset], (self._now_us - each.as_of_us) / 1e6)
            for gauge, value in ((state, each.state), (survival, each.survival)):
                if value is not None:
                    gauge.add_metric([each.asset], value)
            for statistic in ("mean", "p05", "p95") if each.rul else ():
                rul.add_metric([each.asset, statistic], getattr(each.rul, statistic))
        return [state, rul, survival, fitted, age]


class _Sources(Collector):
    def __init__(self, sources: Sequence[SourceStatus]) -> None:
        self._sources = sources

    def collect(self) -> Iterator[Metric]:
        up = _gauge("source_up", "0 while it is connecting or down.", "source")
        faults = _gauge("source_faults", "Nodes, registers and others at fault now.", "source")
        last = _gauge("source_last_reading_timestamp_seconds", "Its last new value.", "source")
        errors = CounterMetricFamily("coilwatch_source_errors", "Its errors.", labels=["source"])
        rows = CounterMetricFamily(
            "coilwatch_source_rows", "Its rows, by outcome.", labels=["source", "outcome"]
        )
        for each in self._sources:
            up.add_metric([each.name], each.state in ("connected", "finished"))
            faults.add_metric([each.name], len(each.faults))
            errors.add_metric([each.name], each.errors)
            if each.last_reading_us:
                last.add_metric([each.name], each.last_reading_us / 1e6)
            for outcome in ("accepted", "duplicates", "missing", "rejected"):
                rows.add_metric([each.name, outcome], getattr(each.rows, outcome))
        yield from (up, faults, last, errors, rows) if self._sources else ()


def render_metrics(database: Database, now_us: int, sources: Sequence[SourceStatus] = ()) -> bytes:
    plant = CollectorRegistry()
    plant.register(_Sources(sources))
    plant.register(_Plant(database, now_us))
    return generate_latest(REGISTRY) + generate_latest(plant)


def _alerts(connection: Connection) -> list[Metric]:
    standing = _gauge("alerts", "Standing alerts.", "severity", "status")
    for labels, count in Tally((a.severity, a.status) for a in load_alerts(connection)).items():
        standing.add_metric(labels, count)
    waiting = _gauge("notices_waiting", "Notices not yet delivered.", "receiver")
    for backlog in load_backlog(connection):
        waiting.add_metric([backlog.receiver or ""], backlog.waiting)
    return [standing, waiting]


def _gauge(name: str, description: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"coilwatch_{name}", description, labels=labels)
