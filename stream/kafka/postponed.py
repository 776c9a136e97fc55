"""Lets a busy worker put off routine assessments, and makes up for those of assets gone quiet."""

from collections.abc import Callable, Sequence

from coilwatch.db.assets import assets_postponed_before
from coilwatch.domain.assessment import Assessment
from coilwatch.stream.chores import Chore
from coilwatch.stream.pipeline import postponement
from coilwatch.stream.pipeline.transaction import Pipeline

_ASSETS_AT_ONCE = 100


def postponing_chore(beside: Pipeline, publish: Callable[[Sequence[Assessment]], None]) -> Chore:
    """The agent's pipeline postpones until this chore stops."""
    own = Pipeline(beside.database, beside.settings, clock=beside.clock)
    own.recomputer.in_service = beside.postpones = True

    def make_up() -> bool:
        with own.database.read() as connection:
            due_us = own.clock() - postponement.LONGEST_WAIT_US
            assets = assets_postponed_before(connection, due_us, _ASSETS_AT_ONCE)
        if assets:
            own.assess_postponed(assets, publish)
        return len(assets) == _ASSETS_AT_ONCE

    return Chore("postponed", make_up, 0.5, on_stop=lambda: setattr(beside, "postpones", False))
