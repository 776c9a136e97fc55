"""Streams the simulated plant through the agent."""

import asyncio
from collections.abc import Callable

from coilwatch.domain.readings import Receipt
from coilwatch.stream.demo_plant import simulate_plant
from coilwatch.stream.embedded import Inlet

_MONTHS_UNDER_WAY = 3


async def stream_plant(inlet: Inlet, end_us: int, progress: Callable[[float], None]) -> Receipt:
    rounds = simulate_plant(end_us)
    total = Receipt()
    for first in range(0, len(rounds), _MONTHS_UNDER_WAY):
        messages = [item for month in rounds[first : first + _MONTHS_UNDER_WAY] for item in month]
        for receipt in await asyncio.gather(*(inlet.submit(item, "demo") for item in messages)):
            total.add(receipt)
        progress(min((first + _MONTHS_UNDER_WAY) / len(rounds), 1))
    return total
