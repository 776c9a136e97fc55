"""Runs the service, and starts it again whenever the database holds other settings for it."""

import asyncio
import logging
import socket

from coilwatch.db.database import Database
from coilwatch.db.settings_in_use import SettingsInUse
from coilwatch.domain.settings.choices import Choices, ChosenSettings, as_file, stored_settings_note
from coilwatch.domain.settings.root import Settings
from coilwatch.domain.settings.service import Kafka
from coilwatch.stream.chores import Chore
from coilwatch.stream.pipeline.transaction import Pipeline
from coilwatch.web import server
from coilwatch.web.access import Access

_LOOK_EVERY_S = 0.5
_log = logging.getLogger(__name__)


async def serve_following_choices(
    database: Database,
    file: Settings | None,
    listener: socket.socket,
    access: Access,
    kafka: Kafka | None = None,
    stop: asyncio.Event | None = None,
) -> None:
    """The port stays open in between, so requests wait and are not refused.

    With Kafka the dashboard changes nothing, since the workers would go on with what they have.
    """
    stop, in_use = stop or asyncio.Event(), SettingsInUse(database, file)
    while not stop.is_set():
        present = in_use.for_assessing()
        base = present.file if isinstance(present, ChosenSettings) else present
        choices = present.choices if isinstance(present, ChosenSettings) else Choices()
        settings = ChosenSettings(base, choices, may_change=kafka is None)
        if note := stored_settings_note(settings):
            _log.info("%s", note)
        if settings.document != settings.file.document:
            fields = {"settings": as_file(choices.as_table())[:2000]}
            _log.info("using what was chosen in the dashboard", extra={"fields": fields})
        ending = _Ending(stop)
        watch = Chore("settings", _Watch(in_use, settings, ending), _LOOK_EVERY_S)
        relay = asyncio.create_task(ending.relay(listener))
        try:
            with listener.dup() as own:  # The server closes the socket that it is given.
                pipeline = Pipeline(database, settings)
                await server.serve(pipeline, own, access, kafka=kafka, chores=[watch], stop=ending)
        finally:
            relay.cancel()


class _Ending(asyncio.Event):
    """Ends one run of the service. Set by a signal or an error, it ends them all."""

    def __init__(self, stop: asyncio.Event) -> None:
        super().__init__()
        self._stop, self._home = stop, asyncio.get_running_loop()

    def set(self) -> None:
        self._stop.set()
        super().set()

    def start_again(self) -> None:
        """From any thread."""
        self._home.call_soon_threadsafe(super().set)

    async def relay(self, listener: socket.socket) -> None:
        """At the last end the port is closed at once, as nobody will answer on it again."""
        await self._stop.wait()
        listener.close()
        self.set()


class _Watch:
    def __init__(self, in_use: SettingsInUse, running: Settings, ending: _Ending) -> None:
        self._in_use, self._running, self._ending = in_use, running, ending
        self._seen = running

    def __call__(self) -> None:
        if (present := self._in_use.for_reading()) is not self._seen:
            if present.document != self._running.document:
                self._ending.start_again()
            self._seen = present
