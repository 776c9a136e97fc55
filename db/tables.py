"""The tables. Only the migrations create them; a test holds the two in step."""

from datetime import UTC, datetime
from functools import lru_cache

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    PrimaryKeyConstraint,
    SmallInteger,
    Table,
    Text,
    TypeDecorator,
    text,
)

from coilwatch.domain.time import to_datetime, to_micros


class Instant(TypeDecorator[int]):
    """Microseconds since 1970 in Python, a UTC timestamp in SQL."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: int | None, dialect: Dialect) -> datetime | None:
        return None if value is None else to_datetime(value)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> int | None:
        return None if value is None else _stored_micros(value)


@lru_cache(maxsize=1024)
def _stored_micros(moment: datetime) -> int:
    """The rows of a batch share few times."""
    return to_micros(moment.replace(tzinfo=moment.tzinfo or UTC))


# Names sort by code point on both databases, and SQLite numbers only a plain INTEGER key.
_NAME = Text().with_variant(Text(collation="C"), "postgresql")
_SERIAL = BigInteger().with_variant(Integer(), "sqlite")

metadata = MetaData()

assets = Table(
    "assets",
    metadata,
    Column("name", _NAME, primary_key=True),
    Column("asset_class", Text, nullable=False),
    Column("simulated", Boolean, nullable=False),
    Column("settings_digest", Text, nullable=False),
    Column("model_version", Text, nullable=False),
    Column("state_format", Integer, nullable=False),
    Column("last_input_at", Instant),
    Column("life", Integer),
    Column("window_start", Instant),
    Column("as_of", Instant),
    Column("stalled_since", Instant),
    Column("pruned_before", Instant),
    Column("loading_until", Instant),
    Column("silent_at", Instant),
    Column("channels", LargeBinary),
)

readings = Table(
    "readings",
    metadata,
    Column("asset", _NAME, nullable=False),
    Column("time_us", BigInteger, nullable=False),
    Column("sensor", Text, nullable=False),
    Column("level", Double),
    Column("temperature_c", Double),
    Column("state", SmallInteger),
    Column("running", SmallInteger),
    PrimaryKeyConstraint("asset", "time_us", "sensor"),
    sqlite_with_rowid=False,
)

events = Table(
    "events",
    metadata,
    Column("asset", _NAME, nullable=False),
    Column("time", Instant, nullable=False),
    Column("kind", Text, nullable=False),
    Column("sensor", Text, nullable=False),
    PrimaryKeyConstraint("asset", "time", "kind", "sensor"),
)

rejected = Table(
    "rejected",
    metadata,
    Column("id", _SERIAL, primary_key=True),
    Column("received_at", Instant, nullable=False),
    Column("origin", Text, nullable=False),
    Column("line", BigInteger, nullable=False),
    Column("asset", Text),
    Column("reason", Text, nullable=False),
    Column("raw", Text, nullable=False),
    Column("digest", Text, nullable=False),
    Index("rejected_once", "digest", unique=True),
)

model_versions = Table(
    "model_versions",
    metadata,
    Column("version", Text, primary_key=True),
    Column("kind", Text, nullable=False),
    Column("fitted", Boolean, nullable=False),
    Column("definition", JSON, nullable=False),
    Column("created_at", Instant, nullable=False),
)

class_models = Table(
    "class_models",
    metadata,
    Column("asset_class", Text, primary_key=True),
    Column("version", Text, nullable=False),
)

checkpoints = Table(
    "checkpoints",
    metadata,
    Column("asset", _NAME, nullable=False),
    Column("time_us", BigInteger, nullable=False),
    Column("expires_us", BigInteger, nullable=False),
    Column("state", LargeBinary, nullable=False),
    PrimaryKeyConstraint("asset", "time_us"),
    Index("checkpoints_by_expiry", "asset", "expires_us"),
)

assessments = Table(
    "assessments",
    metadata,
    Column("asset", _NAME, nullable=False),
    Column("window_start", Instant, nullable=False),
    Column("life", Integer, nullable=False),
    Column("as_of", Instant, nullable=False),
    Column("readings", BigInteger, nullable=False),
    Column("level", Double),
    Column("unit", Text, nullable=False),
    Column("state", SmallInteger),
    Column("measured", Boolean, nullable=False),
    Column("inspection", Boolean, nullable=False),
    Column("temperature_c", Double),
    Column("age_hours", Double, nullable=False),
    Column("running_hours", Double, nullable=False),
    Column("thermal_age_hours", Double, nullable=False),
    Column("expected_duty", Double, nullable=False),
    Column("expected_temperature_c", Double, nullable=False),
    Column("rul_mean_hours", Double),
    Column("rul_sd_hours", Double),
    Column("rul_p05_hours", Double),
    Column("rul_p50_hours", Double),
    Column("rul_p95_hours", Double),
    Column("rul_capped", Boolean),
    Column("policy_rul_hours", Double),
    Column("survival", Double),
    Column("action", Text, nullable=False),
    Column("model", Text, nullable=False),
    Column("model_version", Text, nullable=False),
    Column("fitted", Boolean, nullable=False),
    Column("parameters", JSON, nullable=False),
    PrimaryKeyConstraint("asset", "window_start", "life"),
)

alerts = Table(
    "alerts",
    metadata,
    Column("id", _SERIAL, primary_key=True),
    Column("asset", _NAME, nullable=False),
    Column("life", Integer),
    Column("policy", Text, nullable=False),
    Column("severity", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("state", SmallInteger),
    Column("on_one_reading", Boolean, nullable=False),
    Column("raised_at", Instant, nullable=False),
    Column("message", Text, nullable=False),
    Column("cleared_at", Instant),
    Column("cleared_because", Text),
    Column("acknowledged_at", Instant),
    Column("acknowledged_by", Text),
    Column("note", Text),
    Column("shelved_until", Instant),
    Column("escalated_at", Instant),
    Column("waiting_since", Instant),
    Index("alerts_by_asset", "asset", "raised_at"),
    Index(
        "one_standing_alert",
        "asset",
        "policy",
        unique=True,
        sqlite_where=text("cleared_at IS NULL"),
        postgresql_where=text("cleared_at IS NULL"),
    ),
)

alert_audit = Table(
    "alert_audit",
    metadata,
    Column("id", _SERIAL, primary_key=True),
    Column("alert_id", BigInteger, nullable=False),
    Column("action", Text, nullable=False),
    Column("at", Instant, nullable=False),
    Column("actor", Text),
    Column("note", Text),
    Index("audit_by_alert", "alert_id"),
)

outbox = Table(
    "outbox",
    metadata,
    Column("id", _SERIAL, primary_key=True),
    Column("alert_id", BigInteger, nullable=False),
    Column("notice", JSON, nullable=False),
    Column("queued_at", Instant, nullable=False),
    Column("receiver", Text),
    Column("due_at", Instant, nullable=False),
    Column("attempts", Integer, nullable=False),
    Column("last_error", Text),
    Index("outbox_by_alert", "alert_id"),
    Index("outbox_by_receiver", "receiver", "due_at"),
)

kept_windows = Table(
    "kept_windows",
    metadata,
    Column("asset", _NAME, nullable=False),
    Column("until_us", BigInteger, nullable=False),
    Column("window_us", BigInteger, nullable=False),
    Column("thresholds", JSON, nullable=False),
    Column("law", JSON, nullable=False),
    Column("windows", LargeBinary, nullable=False),
    Column("memory", LargeBinary, nullable=False),
    PrimaryKeyConstraint("asset", "until_us"),
)

locks = Table(
    "locks",
    metadata,
    Column("subject", _NAME, primary_key=True),
)
