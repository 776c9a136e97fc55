"""Assets, their input, and what is concluded from it."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

_TIMESTAMP = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.create_table(
        "assets",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("asset_class", sa.Text, nullable=False),
        sa.Column("simulated", sa.Boolean, nullable=False),
        sa.Column("settings_digest", sa.Text, nullable=False),
        sa.Column("model_version", sa.Text, nullable=False),
        sa.Column("state_format", sa.Integer, nullable=False),
        sa.Column("last_input_at", _TIMESTAMP),
        sa.Column("life", sa.Integer),
        sa.Column("window_start", _TIMESTAMP),
        sa.Column("as_of", _TIMESTAMP),
    )
    op.create_table(
        "readings",
        sa.Column("asset", sa.Text, nullable=False),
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
        sa.Column("asset", sa.Text, nullable=False),
        sa.Column("time", _TIMESTAMP, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("sensor", sa.Text, nullable=False),
        sa.PrimaryKeyConstraint("asset", "time", "kind", "sensor"),
    )
    op.create_table(
        "rejected",
        sa.Column("id", sa.Integer, primary_key=True),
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
        sa.Column("asset", sa.Text, nullable=False),
        sa.Column("time_us", sa.BigInteger, nullable=False),
        sa.Column("expires_us", sa.BigInteger, nullable=False),
        sa.Column("state", sa.LargeBinary, nullable=False),
        sa.PrimaryKeyConstraint("asset", "time_us"),
        sa.Index("checkpoints_by_expiry", "asset", "expires_us"),
    )
    op.create_table(
        "assessments",
        sa.Column("asset", sa.Text, nullable=False),
        sa.Column("window_start", _TIMESTAMP, nullable=False),
        sa.Column("life", sa.Integer, nullable=False),
        sa.Column("as_of", _TIMESTAMP, nullable=False),
        sa.Column("readings", sa.BigInteger, nullable=False),
        sa.Column("level", sa.Double),
        sa.Column("unit", sa.Text, nullable=False),
        sa.Column("state", sa.SmallInteger),
        sa.Column("measured", sa.Boolean, nullable=False),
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
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("asset", sa.Text, nullable=False),
        sa.Column("life", sa.Integer, nullable=False),
        sa.Column("policy", sa.Text, nullable=False),
        sa.Column("severity", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("state", sa.SmallInteger),
        sa.Column("raised_at", _TIMESTAMP, nullable=False),
        sa.Column("message", sa.Text, nullable=False),
        sa.Column("cleared_at", _TIMESTAMP),
        sa.Column("cleared_because", sa.Text),
        sa.Index(
            "one_standing_alert",
            "asset",
            "policy",
            unique=True,
            sqlite_where=sa.text("cleared_at IS NULL"),
            postgresql_where=sa.text("cleared_at IS NULL"),
        ),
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
