"""PostgreSQL's own statement timeout, on statements that a trigger makes slow. SQLite has none."""

import json
from pathlib import Path

import psycopg
import pytest

from coilwatch.db import write_check
from coilwatch.db.database import DatabaseUnavailableError
from coilwatch.formats.messages import Message
from coilwatch.stream.agent import commit_messages
from support import at, reading, series, write_lines

SLOW = """
CREATE OR REPLACE FUNCTION crawl() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    IF (SELECT count(*) FROM added) > {most} THEN PERFORM pg_sleep(600); END IF;
    RETURN NULL;
END $$;
CREATE OR REPLACE TRIGGER slow AFTER INSERT ON readings REFERENCING NEW TABLE AS added
    EXECUTE FUNCTION crawl();
ALTER DATABASE {name} SET statement_timeout = '1s';
"""
ROWS = [
    *series([3] * 20, 24),
    {"asset": "M1", "time": "never", "pd_nc": 3},
    {"asset": "M2", "time": at(0), "event": "commissioned"},
    *series([5] * 15, 24, asset="M2"),
    reading(0, 3),
    reading(24, 9),
    {"asset": "M1", "time": at(600), "event": "rewound"},
]


@pytest.fixture
def slow(postgres, plant_at):
    """A plant on which a statement with more than `most` readings times out."""
    location = postgres.new_database()
    plant = plant_at(location)
    plant.location = location

    def beyond(most):
        with psycopg.connect(location, autocommit=True) as connection:
            connection.execute(SLOW.format(most=most, name=location.rpartition("/")[2]))
        plant.database.close()
        return plant

    return beyond


def test_messages_are_stored_in_parts_with_the_receipts_of_the_whole(slow, plant):
    parts = ROWS[:3], [], ROWS[3:10], ROWS[10:38], [], ROWS[38:]
    messages = [Message(json.dumps(part).encode(), f"sender {n}") for n, part in enumerate(parts)]
    split, outcomes = slow(10), []
    receipts = commit_messages(split.pipeline, messages, outcomes)
    counts = [(each.rows, each.accepted, each.duplicates, each.rejected) for each in receipts]
    nothing = (0, 0, 0, 0)
    assert counts == [(3, 3, 0, 0), nothing, (7, 7, 0, 0), (28, 26, 1, 1), nothing, (2, 1, 0, 1)]
    whole = commit_messages(plant.pipeline, messages)
    assert [each.as_document() for each in receipts] == [each.as_document() for each in whole]
    assert (len(outcomes) >= 4, split.history()) == (True, plant.history())
    assert split.database.write_check.passes()


def test_a_file_is_stored_in_parts(slow, plant, coilwatch):
    split, file = slow(20), write_lines(Path("rows.jsonl"), ROWS)
    receipt = coilwatch("--db", split.location, "ingest", file, "--json").json
    assert receipt == coilwatch("--db", plant.database.name, "ingest", file, "--json").json
    assert (receipt["accepted"], split.history()) == (37, plant.history())


def test_a_single_row_that_times_out_is_not_rejected_and_can_come_again(slow, monkeypatch):
    monkeypatch.setattr(write_check, "FAILURE_COUNTS_S", 3600)
    monkeypatch.setattr(write_check, "RESULT_COUNTS_S", 0)
    plant = slow(0)
    with pytest.raises(DatabaseUnavailableError, match="statement timeout"):
        plant.send(ROWS[:2])
    assert (plant.sql("SELECT * FROM rejected"), plant.database.write_check.passes()) == ([], False)
    assert slow(10).send(ROWS[:2]).accepted == 2
