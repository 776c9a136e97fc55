"""Polls one Modbus TCP device. Each has a task of its own."""

import asyncio
import logging
import time

from coilwatch.domain.settings.devices import Modbus, Register
from coilwatch.domain.settings.root import Settings
from coilwatch.domain.time import now_micros
from coilwatch.stream.sources.interface import Sink, SourceError, SourceStatus
from coilwatch.stream.sources.modbus import registers
from coilwatch.stream.sources.modbus.gateway import Gateway
from coilwatch.stream.sources.modbus.registers import Answers, NoValueError
from coilwatch.stream.sources.modbus.requests import Requests
from coilwatch.stream.sources.values import Backlog, TaggedValue, submit_values, value_of

_ATTEMPTS = 3
_LONGEST_RETRY_WAIT_S = 60.0


class ModbusSource:
    def __init__(self, name: str, device: Modbus, settings: Settings, gateway: Gateway) -> None:
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # It repeats what we report.
        self.name, self._device, self._settings = f"modbus {name}", device, settings
        self._gateway, self._time = gateway, registers.time_span(device)
        self._guards = {
            *filter(None, [self._time]),
            *(registers.status_span(device, s) for each in device.registers for s in each.status),
        }
        values = [registers.value_span(device, each) for each in device.registers]
        self._requests = Requests(device, [*values, *self._guards])

    async def run(self, sink: Sink, status: SourceStatus) -> None:
        backlog = Backlog[TaggedValue]()
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._keep_polling(backlog, status))
            while True:
                await submit_values(sink, await backlog.take(), self.name, self._settings.limits)

    async def sample(self, sink: Sink, status: SourceStatus, wait_s: float) -> None:
        await submit_values(sink, await self._poll(status), self.name, self._settings.limits)

    async def _keep_polling(self, backlog: Backlog[TaggedValue], status: SourceStatus) -> None:
        every_s, known = self._device.every.micros / 1e6, set[TaggedValue]()
        while True:
            due_s = time.monotonic() + every_s
            try:
                values = await self._poll(status)
            except SourceError as error:
                status.down(str(error))
                due_s = min(due_s, time.monotonic() + _LONGEST_RETRY_WAIT_S)
            else:
                # A device with its own time gives one measurement until it has made the next.
                is_kept = backlog.put([each for each in values if each not in known])
                status.fault("polls", None if is_kept else "too many wait, so new ones are lost")
                known = set(values) if is_kept else set()
            await asyncio.sleep(due_s - time.monotonic())

    async def _poll(self, status: SourceStatus) -> list[TaggedValue]:
        async def read_now() -> tuple[int, list[Answers]]:
            return now_micros() // 1000 * 1000, await self._read()

        poll_us, readings = await self._gateway.poll(read_now, self._device.timeout.micros / 1e6)
        status.connected()
        values = []
        for register in self._device.registers:
            time_us, value, reason = poll_us, None, None
            try:
                if register.device_time:
                    zone = self._settings.zone
                    time_us = registers.read_time(self._device, readings[0], poll_us, zone)
                for answers in readings:
                    registers.check_status(self._device, register, answers)
                value = registers.read_value(self._device, register, readings[0])
            except NoValueError as error:
                reason = str(error)
            status.fault(self._label(register), reason)
            values.append(value_of(register, time_us, value, self._device.asset))
        return values

    async def _read(self) -> list[Answers]:
        """All spans, and then the status words and time as they were before and after.

        One request is answered from one measurement. Several could straddle a new one, and so give
        a value the status or time of another.
        """
        requests, own_time = self._requests, self._time
        async with requests.connection() as client:
            for _ in range(_ATTEMPTS):
                if len(requests.blocks) == 1 or not self._guards:
                    answers = await requests.read(client)
                    if len(requests.blocks) == 1 or not self._guards:
                        return [answers]
                before = await requests.read(client, self._guards)
                answers = await requests.read(client)
                after = await requests.read(client, self._guards)
                if own_time is None or before[own_time] == after[own_time]:
                    return [answers, before, after]
        raise SourceError(f"the time in {own_time} changed during each of {_ATTEMPTS} readings")

    def _label(self, register: Register) -> str:
        span = registers.value_span(self._device, register)
        names = register.asset, register.sensor, register.quantity, register.tag
        return f"{span} ({' '.join(filter(None, names))})"
