"""The Kafka consumers that a worker is compared with. Each runs as a process, on its own group."""

import json
import sys
import uuid
from datetime import datetime
from urllib.parse import urlsplit

CHECKPOINT_EVERY = 25_000


def faust_agent(broker: str, topic: str, url: str = "") -> None:
    """Prints its count now and then. With a database, it makes one ORM commit per reading."""
    import faust
    from sqlalchemy import create_engine, orm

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
        uuid.uuid4().hex,
        broker=f"kafka://{broker}",
        value_serializer="raw",
        topic_allow_declare=False,
        topic_disable_leader=True,
        stream_recovery_delay=0.0,
        table_standby_replicas=0,
        web_enabled=False,
    )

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


def quix_streams(broker: str, topic: str, url: str) -> None:
    """Its own PostgreSQL sink, into a table with no key, which is how its manual sets it up.

    It writes at each checkpoint. By default those are 5 s apart, and the wait for the last one
    would count against it.
    """
    from quixstreams import Application
    from quixstreams.sinks.community.postgresql import PostgreSQLSink

    server = urlsplit(url)
    app = Application(
        broker_address=broker,
        consumer_group=uuid.uuid4().hex,
        auto_offset_reset="earliest",
        commit_every=CHECKPOINT_EVERY,
        commit_interval=60,
        loglevel="ERROR",
    )
    place = server.hostname, server.port, server.path[1:], server.username, ""
    app.dataframe(app.topic(topic)).sink(PostgreSQLSink(*place, table_name="plain"))
    app.run()


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
