"""Folders for unfinished backups. One that a killed process left is deleted by the next backup."""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

_PREFIX, _DRAFT, _LOCK = ".coilwatch-", "draft.db", "lock"


@contextmanager
def draft_in(parent: Path) -> Iterator[Path]:
    """A path to write to, on the same file system as `parent`. What stays there is deleted."""
    # A draft is begun only under its folder's lock, so one whose lock is free is abandoned.
    for folder in [lock.parent for lock in parent.glob(f"{_PREFIX}*/{_LOCK}")]:
        with suppress(sqlite3.Error, OSError):
            if (folder / _DRAFT).exists():
                with _locked(folder):
                    pass
                shutil.rmtree(folder)
    with tempfile.TemporaryDirectory(prefix=_PREFIX, dir=parent) as own, _locked(Path(own)):
        yield Path(own, _DRAFT)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """SQLite's file lock works on every system, and ends with its process."""
    with closing(sqlite3.connect(folder / _LOCK, timeout=0, isolation_level=None)) as lock:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
        yield
