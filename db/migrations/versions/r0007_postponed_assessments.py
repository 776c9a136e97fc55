"""Marks the assets whose newest readings a busy worker has stored but not yet assessed."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("assets", sa.Column("postponed_at", sa.DateTime(timezone=True)))
    given = sa.text("postponed_at IS NOT NULL")
    op.create_index(
        "assets_by_postponed_at",
        "assets",
        ["postponed_at"],
        sqlite_where=given,
        postgresql_where=given,
    )
