"""What Coilwatch is compared with: programs that only store a file. Each runs as a process."""

import csv
import sys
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


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
