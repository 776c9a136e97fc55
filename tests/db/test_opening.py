"""Ways of naming a database, and databases that are not as they should be."""

import json
import sqlite3
import threading
from contextlib import closing
from pathlib import Path

import pytest

from coilwatch.db import database
from coilwatch.db import postgres as postgres_module
from coilwatch.db.location import read_location
from coilwatch.formats.messages import Message
from coilwatch.stream.agent import commit_messages
from servers import LOOPBACK, free_port, wait_for
from support import at, reading


def test_a_libpq_string_connects_and_makes_no_file(coilwatch, postgres):
    name = postgres.new_database().rpartition("/")[2]
    given = f"host={LOOPBACK} port={postgres.port} dbname={name} user=coilwatch password='a b@c'"
    assert (
        f"postgresql://{LOOPBACK}:{postgres.port}/{name} has"
        in coilwatch("--db", given, "migrate").out
    )
    assert list(Path().iterdir()) == []
    Path(given).touch()
    for refused in (given, f"{given} hunter2"):
        result = coilwatch("--db", refused, "migrate")
        assert (result.status, "b@c" in result.err, "hunter2" in result.err) == (2, False, False)


@pytest.mark.parametrize("password", ["top@secret", "top@sec/ret", "top@sec:ret@", "top%40secret"])
def test_no_part_of_a_password_is_taken_for_the_host_or_printed(coilwatch, password):
    url = f"postgresql://plant:{password}@{LOOPBACK}:{free_port()}/plant"
    read = read_location(url)
    assert (read.password, read.host) == (password.replace("%40", "@"), LOOPBACK)
    result = coilwatch("--db", url, "status")
    assert (result.status, "top" in result.err, "sec" in result.err) == (1, False, False)


def test_a_database_that_is_not_utf_8_rejects_only_the_rows_that_it_cannot_hold(
    postgres, plant_at, serving
):
    plant = plant_at(postgres.new_database("ENCODING LATIN1 LOCALE 'C' TEMPLATE template0"))
    rows = [reading(0, 3, "Łódź-1"), reading(0, 3, "Tromsø"), reading(0, 3, sensor="Фаза")]
    rows += [reading(1, -1, note="Łódź"), {"asset": "Łódź-2", "time": at(0), "event": "failed"}]
    payloads = [json.dumps(rows, ensure_ascii=False).encode(), "{Łódź".encode()]
    receipts = commit_messages(plant.pipeline, [Message(each, "Łódź/1") for each in payloads])
    assert [(each.accepted, each.rejected) for each in receipts] == [(1, 4), (0, 1)]
    assert "encoding" in receipts[0].examples[0].reason
    assert plant.sql("SELECT name FROM assets") == [("Tromsø",)]
    assert ("\\u0141ód\\u017a-1",) in plant.sql("SELECT asset FROM rejected")
    assert serving(plant).get("/api/v1/assets/Łódź-1").status_code == 422


def test_the_log_of_sqlite_shrinks_once_a_reader_lets_go(monkeypatch, new_plant):
    monkeypatch.setattr(database, "USUAL_LOG_BYTES", 100_000)
    own = new_plant().database

    def write(statement):
        with own.write() as connection:
            connection.exec_driver_sql(statement)

    with closing(sqlite3.connect(own.name)) as reader:
        reader.execute("BEGIN").execute("SELECT * FROM assets").fetchall()
        write("CREATE TABLE filler AS SELECT zeroblob(10000000)")
        assert own.log_bytes() > 10_000_000
    for number in range(2):
        write(f"INSERT INTO locks VALUES ('{number}')")
    assert own.log_bytes() <= 100_000


def test_only_a_frozen_writer_that_blocks_another_is_cut_off(postgres, plant_at, monkeypatch):
    monkeypatch.setattr(postgres_module, "FROZEN_AFTER_S", 0)
    location = postgres.new_database()
    frozen, other = plant_at(location), plant_at(location)
    sending = threading.Thread(target=other.send, args=[reading(0, 3)])

    def end_frozen_writers():
        with other.database.read() as connection:
            return postgres_module.end_frozen_writers(connection)

    def stand_still():
        with frozen.database.write(["M1"]):
            assert end_frozen_writers() == []
            sending.start()
            wait_for(end_frozen_writers)
            sending.join(60)

    with pytest.raises(database.DatabaseUnavailableError):
        stand_still()
    assert frozen.status().readings == 1
