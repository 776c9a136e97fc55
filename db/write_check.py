"""Finds out whether the database takes writes, for `/readyz` and `coilwatch_database_up`."""

import os
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager

from sqlalchemy import Connection, delete

from coilwatch.db.tables import heartbeats
from coilwatch.db.upsert import upsert
from coilwatch.domain.errors import CoilwatchError
from coilwatch.domain.time import now_micros

FAILURE_COUNTS_S = 5.0
"""Longer than the pause between retries, so a write that keeps failing counts without a gap."""
RESULT_COUNTS_S = 1.0
"""`/readyz` needs no token, so its callers must not be able to cause a write each."""
_WAIT_S = 2.0
_SUBJECT = "write check"
_ROWS_AFTER_A_FAILURE = 2000
"""About 1 MB with their index. A full database may still have room for a single row."""

Write = Callable[[Iterable[str]], AbstractContextManager[Connection]]


class WriteCheck:
    """Writes count as failing while a real one has just failed, or a trial write fails.

    The trial notices a fault while no input comes, and its end after senders have given up.
    """

    def __init__(self, write: Write) -> None:
        self._write, self._lock = write, threading.Lock()
        self._failed_at_s: dict[str, float] = {}
        """By subject, until a write about that subject succeeds."""
        self._failures = self._failures_made_good = 0
        self._trial: threading.Thread | None = None
        self._tried_at_s = -RESULT_COUNTS_S

    def note_failure(self, subjects: Iterable[str]) -> None:
        now_s = time.monotonic()
        with self._lock:
            self._failures += 1
            self._failed_at_s |= {each: now_s for each in subjects if each != _SUBJECT}

    def note_success(self, subjects: Iterable[str]) -> None:
        if self._failed_at_s:
            with self._lock:
                for each in subjects:
                    self._failed_at_s.pop(each, None)

    def passes(self) -> bool:
        """Waiting behind a long transaction is no failure, so the last result then stands."""
        with self._lock:
            now_s = time.monotonic()
            if any(now_s - at_s < FAILURE_COUNTS_S for at_s in self._failed_at_s.values()):
                return False
            self._failed_at_s.clear()
            if self._trial is None and now_s - self._tried_at_s >= RESULT_COUNTS_S:
                self._trial = threading.Thread(target=self._try, name=_SUBJECT, daemon=True)
                self._trial.start()
                self._tried_at_s = now_s
            trial, wait_s = self._trial, self._tried_at_s + _WAIT_S - now_s
        if trial:
            trial.join(max(wait_s, 0))
        return self._failures == self._failures_made_good

    def _try(self) -> None:
        failures = self._failures
        count = 1 if failures == self._failures_made_good else _ROWS_AFTER_A_FAILURE
        now_us = now_micros()
        rows = [(f"{_SUBJECT} {os.urandom(100).hex()}", now_us) for _ in range(count)]
        try:
            # Two transactions, since rows that never reach a commit may never reach the disk.
            with self._write([_SUBJECT]) as connection:
                upsert(connection, heartbeats, rows)
            with self._write([_SUBJECT]) as connection:
                connection.execute(delete(heartbeats).where(heartbeats.c.job.startswith(_SUBJECT)))
            self._failures_made_good = failures
        except CoilwatchError:
            self.note_failure([])
        finally:
            self._trial = None
