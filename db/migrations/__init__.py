"""Alembic environment. A released migration is never edited."""
