"""What a person may do with notices that have not gone out: drop them, or have them sent again."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from coilwatch.db import outbox
from coilwatch.db.alerts import store_audit
from coilwatch.db.database import Database
from coilwatch.db.outbox import Letter
from coilwatch.domain.alert import AuditEntry
from coilwatch.domain.errors import InputError

SHORT_ID = 8
"""So many characters of a notice's id are enough to name it."""


class Selection(NamedTuple):
    """The notices that meet all the conditions that are given."""

    ids: Sequence[str] = ()
    receiver: str | None = None
    only_refused: bool = False


def drop_notices(database: Database, chosen: Selection, by: str | None, now_us: int) -> int:
    """Each is recorded in its alert's audit trail. Returns their number."""
    with database.write([outbox.LOCK]) as connection:
        letters = _select(connection, chosen)
        for letter in letters:
            outbox.drop_letter(connection, letter)
            note = f"{letter.receiver or 'all receivers'}: {letter.notice['action']}"
            store_audit(connection, letter.alert_id, AuditEntry("dropped", now_us, by, note))
    return len(letters)


def resend_notices(database: Database, chosen: Selection, now_us: int) -> int:
    """Makes them due now. Returns their number."""
    with database.write([outbox.LOCK]) as connection:
        letters = _select(connection, chosen)
        for letter in letters:
            outbox.postpone_letter(connection, letter, now_us, None)
    return len(letters)


def _select(connection: Connection, chosen: Selection) -> list[Letter]:
    if not (chosen.ids or chosen.receiver or chosen.only_refused):
        raise InputError("say which notices: give their ids, --receiver or --refused")
    letters = [
        each
        for each in outbox.load_letters(connection)
        if chosen.receiver in (None, each.receiver) and (each.is_refused or not chosen.only_refused)
    ]
    for start in chosen.ids:
        if len(start) < SHORT_ID:
            raise InputError(f"{start!r} is too short: give {SHORT_ID} characters of the id")
        if not any(each.notice["id"].startswith(start) for each in letters):
            raise InputError(f"no such notice waits with the id {start!r}. See `notify list`")
    if chosen.receiver and not letters:
        raise InputError(f"no such notice waits for {chosen.receiver!r}. See `notify list`")
    return [each for each in letters if each.notice["id"].startswith(tuple(chosen.ids) or "")]
