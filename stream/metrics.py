"""Prometheus metrics of this process's work. Those of the plant come from the database."""

import time
from collections.abc import Sequence

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector

from coilwatch.domain.readings import Receipt

REGISTRY = CollectorRegistry()
ProcessCollector(registry=REGISTRY)

MESSAGES = Counter("coilwatch_messages", "Messages committed.", registry=REGISTRY)
ROWS = Counter("coilwatch_rows", "Rows committed, by outcome.", ["outcome"], registry=REGISTRY)
LAG = Histogram(
    "coilwatch_lag_seconds",
    "From the sending of a transaction's first message to its commit.",
    buckets=(0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600, 3600),
    registry=REGISTRY,
)
DELIVERIES = Counter(
    "coilwatch_deliveries", "Attempts to notify.", ["receiver", "outcome"], registry=REGISTRY
)
_OUTCOMES = {name: ROWS.labels(name) for name in ("accepted", "duplicates", "rejected")}


def count_commit(receipts: Sequence[Receipt], first_sent_s: float) -> None:
    MESSAGES.inc(len(receipts))
    for outcome, counter in _OUTCOMES.items():
        counter.inc(sum(getattr(receipt, outcome) for receipt in receipts))
    LAG.observe(max(time.time() - first_sent_s, 0))
