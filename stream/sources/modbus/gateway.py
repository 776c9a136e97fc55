"""Lets the units at one address take turns, since a gateway accepts few connections."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

from coilwatch.stream.sources.interface import SourceError

T = TypeVar("T")
_LONGEST_TURN_S = 1.0
"""After it the next unit begins, so that a silent one does not hold up the rest."""
_CLOSING_S = 0.02
"""For the gateway to notice that a connection has ended, before the next one opens."""


class Gateway:
    def __init__(self) -> None:
        self._turn = asyncio.Lock()
        self._polls: set[asyncio.Future[None]] = set()
        """Those under way. Each is done once its connection is closed."""

    async def poll(self, read: Callable[[], Awaitable[T]], timeout_s: float) -> T:
        """Runs `read`, which opens a connection and closes it.

        If it fails beside another unit's poll, that one may have had the last connection. It is
        then run again once the others have ended, if they do so within `timeout_s`.
        """
        await self._turn.acquire()
        is_alone = not self._polls
        try:
            return await self._take_turn(read)
        except SourceError:
            if is_alone or not await self._acquire_alone(timeout_s):
                raise
        return await self._take_turn(read)

    async def _acquire_alone(self, timeout_s: float) -> bool:
        await self._turn.acquire()
        is_alone = False
        try:
            if self._polls:
                await asyncio.wait(self._polls, timeout=timeout_s)
            is_alone = not self._polls
        finally:
            if not is_alone:
                self._turn.release()
        return is_alone

    async def _take_turn(self, read: Callable[[], Awaitable[T]]) -> T:
        """The caller has acquired the turn, and this passes it on."""
        loop, has_turn = asyncio.get_running_loop(), True

        def pass_on() -> None:
            nonlocal has_turn
            if has_turn:
                has_turn = False
                self._turn.release()

        self._polls.add(ended := loop.create_future())
        timer = loop.call_later(_LONGEST_TURN_S, pass_on)
        try:
            return await read()
        finally:
            try:
                await asyncio.sleep(_CLOSING_S)
            finally:
                timer.cancel()
                self._polls.remove(ended)
                ended.set_result(None)
                pass_on()
