"""Keeps when each asset is overdue by its sensors' own rhythm."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("assets", sa.Column("overdue_at", sa.DateTime(timezone=True)))
