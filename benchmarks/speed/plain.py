"""What Coilwatch is compared with: programs that only store or count. Each runs as a process."""

import csv
import json
import sys
from datetime import datetime
from itertools import islice

ROWS_PER_TRANSACTION = 100_000


def csv_into_sqlite(path: str, location: str) -> None:
    import sqlite3

    database = sqlite3.connect(location)
    database.execute("PRAGMA journal_mode = WAL")
    with open(path, newline="") as stream:  # noqa: PTH123
        rows = csv.reader(stream)
        names = next(rows)
        database.execute(_table(names, "text", "text"))
        insert = f"INSERT OR IGNORE INTO plain VALUES ({', '.join('?' * len(names))})"
        while batch := list(islice(rows, ROWS_PER_TRANSACTION)):
            database.executemany(insert, batch)
            database.commit()
    database.close()


def csv_into_postgres(path: str, url: str) -> None:
    """The file's bytes go to the server unread, in one transaction."""
    import psycopg

    with psycopg.connect(url) as database, open(path, "rb") as stream:  # noqa: PTH123
        names = stream.readline().decode().strip().split(",")
        database.execute(_table(names, 'text COLLATE "C"', "timestamptz"))
        with database.cursor().copy("COPY plain FROM STDIN (FORMAT csv)") as copy:
            while block := stream.read(1 << 20):
                copy.write(block)


def _table(names: list[str], text: str, time: str) -> str:
    kinds = {"asset": text, "time": time, "sensor": text}
    columns = ", ".join(f"{name} {kinds.get(name, 'float8')}" for name in names)
    return f"CREATE TABLE plain ({columns}, PRIMARY KEY ({', '.join(filter(kinds.get, names))}))"


def faust_agent(broker: str, topic: str, url: str = "") -> None:
    """Prints its count now and then. With a database, it makes one ORM commit per reading."""
    import faust
    from sqlalchemy import create_engine, orm

    from coilwatch.stream.kafka.transport import Transport

    class Base(orm.DeclarativeBase):
        pass

    class Reading(Base):
        __tablename__ = "plain"
        asset: orm.Mapped[str] = orm.mapped_column(primary_key=True)
        time: orm.Mapped[datetime] = orm.mapped_column(primary_key=True)
        pd_nc: orm.Mapped[float]
        temperature_c: orm.Mapped[float]

    if url:
        engine = create_engine(url.replace("postgresql", "postgresql+psycopg", 1))
        Base.metadata.create_all(engine)
        session = orm.Session(engine)
    app = faust.App(
        "committing" if url else "counting",
        broker=f"kafka://{broker}",
        value_serializer="raw",
        topic_allow_declare=False,
        topic_disable_leader=True,
        stream_recovery_delay=0.0,
        table_standby_replicas=0,
        web_enabled=False,
    )
    app.transport = Transport(app.conf.broker_consumer, app)  # It fetches as a worker does.

    @app.agent(app.topic(topic))
    async def consume(stream):
        count = 0
        async for payload in stream:
            if url:
                row = json.loads(payload)
                session.add(Reading(**row | {"time": datetime.fromisoformat(row["time"])}))
                session.commit()
            count += 1
            if count % 100 == 0:
                print(count, flush=True)

    faust.Worker(
        app, loglevel="ERROR", quiet=True, redirect_stdouts=False
    ).execute_from_commandline()


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
