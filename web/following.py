"""Runs the service, and starts it again whenever other settings are chosen in the dashboard."""

import asyncio
import logging
import socket

from coilwatch.db.choices import load_choices, settings_in
from coilwatch.db.database import Database
from coilwatch.domain.settings.choices import Choices, ChosenSettings, as_file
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
    file: Settings,
    listener: socket.socket,
    access: Access,
    kafka: Kafka | None = None,
    stop: asyncio.Event | None = None,
) -> None:
    """The port stays open in between, so requests wait and are not refused.

    With Kafka the dashboard changes nothing, since the workers would go on with what they have.
    """
    stop = stop or asyncio.Event()
    while not stop.is_set():
        present = settings_in(database, file)
        choices = present.choices if isinstance(present, ChosenSettings) else Choices()
        settings = ChosenSettings(file, choices, may_change=kafka is None)
        if settings.document != settings.file.document:
            fields = {"settings": as_file(choices.as_table())[:2000]}
            _log.info("using what was chosen in the dashboard", extra={"fields": fields})
        ending = _Ending(stop)
        watch = Chore("settings", _Watch(database, settings, ending), _LOOK_EVERY_S)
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
    def __init__(self, database: Database, settings: ChosenSettings, ending: _Ending) -> None:
        self._database, self._settings, self._ending = database, settings, ending
        self._seen = settings.choices

    def __call__(self) -> None:
        with self._database.read() as connection:
            choices = load_choices(connection)
        if choices != self._seen:
            if self._settings.choosing(choices).document != self._settings.document:
                self._ending.start_again()
            self._seen = choices
