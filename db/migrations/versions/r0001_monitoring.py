"""Assets, their input, and what is concluded from it."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_TIMESTAMP = sa.DateTime(timezone=True)
# Names sort by code point on both databases, and SQLite numbers only a plain INTEGER key.
_NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
_SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")


def upgrade() -> None:
    op.create_table(
        "assets",
        sa.Column("name", _NAME, primary_key=True),
        sa.Column("asset_class", sa.Text, nullable=False),
        sa.Column("simulated", sa.Boolean, nullable=False),
        sa.Column("settings_digest", sa.Text, nullable=False),
        sa.Column("model_version", sa.Text, nullable=False),
        sa.Column("state_format", sa.Integer, nullable=False),
        sa.Column("last_input_at", _TIMESTAMP),
        sa.Column("life", sa.Integer),
        sa.Column("window_start", _TIMESTAMP),
        sa.Column("as_of", _TIMESTAMP),
        sa.Column("stalled_since", _TIMESTAMP),
        sa.Column("pruned_before", _TIMESTAMP),
        sa.Column("loading_until", _TIMESTAMP),
        sa.Column("silent_at", _TIMESTAMP),
        sa.Column("channels", sa.LargeBinary),
    )
    op.create_table(
        "readings",
        sa.Column("asset", _NAME, nullable=False),
        sa.Column("time_us", sa.BigInteger, nullable=False),
        sa.Column("sensor", sa.Text, nullable=False),
        sa.Column("level", sa.Double),
        sa.Column("temperature_c", sa.Double),
        sa.Column("state", sa.SmallInteger),
        sa.Column("running", sa.SmallInteger),
        sa.PrimaryKeyConstraint("asset", "time_us", "sensor"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "events",
        sa.Column("asset", _NAME, nullable=False),
        sa.Column("time", _TIMESTAMP, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("sensor", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("asset", "time", "kind", "sensor"),
    )
    op.create_table(
        "rejected",
        sa.Column("id", _SERIAL, primary_key=True),
        sa.Column("received_at", _TIMESTAMP, nullable=False),
        sa.Column("origin", sa.Text, nullable=False),
        sa.Column("line", sa.BigInteger, nullable=False),
        sa.Column("asset", sa.Text),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("raw", sa.Text, nullable=False),
        sa.Column("digest", sa.Text, nullable=False),
        sa.Index("rejected_once", "digest", unique=True),
    )
    op.create_table(
        "model_versions",
        sa.Column("version", sa.Text, primary_key=True),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("fitted", sa.Boolean, nullable=False),
        sa.Column("definition", sa.JSON, nullable=False),
        sa.Column("created_at", _TIMESTAMP, nullable=False),
    )
    op.create_table(
        "class_models",
        sa.Column("asset_class", sa.Text, primary_key=True),
        sa.Column("version", sa.Text, nullable=False),
    )
    op.create_table(
        "checkpoints",
        sa.Column("asset", _NAME, nullable=False),
        sa.Column("time_us", sa.BigInteger, nullable=False),
        sa.Column("expires_us", sa.BigInteger, nullable=False),
        sa.Column("state", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("asset", "time_us"),
        sa.Index("checkpoints_by_expiry", "asset", "expires_us"),
    )
    op.create_table(
        "assessments",
        sa.Column("asset", _NAME, nullable=False),
        sa.Column("window_start", _TIMESTAMP, nullable=False),
        sa.Column("life", sa.Integer, nullable=False),
        sa.Column("as_of", _TIMESTAMP, nullable=False),
        sa.Column("readings", sa.BigInteger, nullable=False),
        sa.Column("level", sa.Double),
        sa.Column("unit", sa.Text, nullable=False),
        sa.Column("state", sa.SmallInteger),
        sa.Column("measured", sa.Boolean, nullable=False),
        sa.Column("inspection", sa.Boolean, nullable=False),
        sa.Column("temperature_c", sa.Double),
        sa.Column("age_hours", sa.Double, nullable=False),
        sa.Column("running_hours", sa.Double, nullable=False),
        sa.Column("thermal_age_hours", sa.Double, nullable=False),
        sa.Column("expected_duty", sa.Double, nullable=False),
        sa.Column("expected_temperature_c", sa.Double, nullable=False),
        sa.Column("rul_mean_hours", sa.Double),
        sa.Column("rul_sd_hours", sa.Double),
        sa.Column("rul_p05_hours", sa.Double),
        sa.Column("rul_p50_hours", sa.Double),
        sa.Column("rul_p95_hours", sa.Double),
        sa.Column("rul_capped", sa.Boolean),
        sa.Column("policy_rul_hours", sa.Double),
        sa.Column("survival", sa.Double),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("model", sa.Text, nullable=False),
        sa.Column("model_version", sa.Text, nullable=False),
        sa.Column("fitted", sa.Boolean, nullable=False),
        sa.Column("parameters", sa.JSON, nullable=False),
        sa.PrimaryKeyConstraint("asset", "window_start", "life"),
    )
    op.create_table(
        "alerts",
        sa.Column("id", _SERIAL, primary_key=True),
        sa.Column("asset", _NAME, nullable=False),
        sa.Column("life", sa.Integer),
        sa.Column("policy", sa.Text, nullable=False),
        sa.Column("severity", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("state", sa.SmallInteger),
        sa.Column("on_one_reading", sa.Boolean, nullable=False),
        sa.Column("raised_at", _TIMESTAMP, nullable=False),
        sa.Column("message", sa.Text, nullable=False),
        sa.Column("cleared_at", _TIMESTAMP),
        sa.Column("cleared_because", sa.Text),
        sa.Column("acknowledged_at", _TIMESTAMP),
        sa.Column("acknowledged_by", sa.Text),
        sa.Column("note", sa.Text),
        sa.Column("shelved_until", _TIMESTAMP),
        sa.Column("escalated_at", _TIMESTAMP),
        sa.Column("waiting_since", _TIMESTAMP),
        sa.Index("alerts_by_asset", "asset", "raised_at"),
        sa.Index(
            "one_standing_alert",
            "asset",
            "policy",
            unique=True,
            sqlite_where=sa.text("cleared_at IS NULL"),
            postgresql_where=sa.text("cleared_at IS NULL"),
        ),
    )
    op.create_table(
        "alert_audit",
        sa.Column("id", _SERIAL, primary_key=True),
        sa.Column("alert_id", sa.BigInteger, nullable=False),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("at", _TIMESTAMP, nullable=False),
        sa.Column("actor", sa.Text),
        sa.Column("note", sa.Text),
        sa.Index("audit_by_alert", "alert_id"),
    )
    op.create_table(
        "outbox",
        sa.Column("id", _SERIAL, primary_key=True),
        sa.Column("alert_id", sa.BigInteger, nullable=False),
        sa.Column("notice", sa.JSON, nullable=False),
        sa.Column("queued_at", _TIMESTAMP, nullable=False),
        sa.Column("receiver", sa.Text),
        sa.Column("due_at", _TIMESTAMP, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("last_error", sa.Text),
        sa.Index("outbox_by_alert", "alert_id"),
        sa.Index("outbox_by_receiver", "receiver", "due_at"),
    )
    op.create_table(
        "kept_windows",
        sa.Column("asset", _NAME, nullable=False),
        sa.Column("until_us", sa.BigInteger, nullable=False),
        sa.Column("window_us", sa.BigInteger, nullable=False),
        sa.Column("thresholds", sa.JSON, nullable=False),
        sa.Column("law", sa.JSON, nullable=False),
        sa.Column("windows", sa.LargeBinary, nullable=False),
        sa.Column("memory", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("asset", "until_us"),
    )
    op.create_table(
        "locks",
        sa.Column("subject", _NAME, primary_key=True),
    )
    op.execute(
        """
        CREATE VIEW latest_assessments AS
        SELECT assessments.* FROM assets JOIN assessments
          ON assessments.asset = assets.name
         AND assessments.window_start = assets.window_start
         AND assessments.life = assets.life
        """
    )
