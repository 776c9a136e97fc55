"""From a device's 16-bit words to values and times."""

import struct
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from typing import NamedTuple

from coilwatch.domain.settings.devices import Modbus, Register, RegisterTable, StatusWord
from coilwatch.domain.time import to_micros
from coilwatch.stream.sources.values import shortest_float32

_CODES = {"int16": "h", "int32": "i", "int64": "q", "float32": "f", "float64": "d"}
_CODES |= {"uint16": "H", "uint32": "I", "uint64": "Q"}
_TIME_WIDTHS = {"seconds": 2, "milliseconds": 4, "fields": 6}
_NOUNS = {"holding": "holding register", "input": "input register", "discrete": "discrete input"}
_SMALLEST, _LARGEST = 1e-20, 1e15
"""A float outside these is nearly always two words in the wrong order."""
_FIRST_YEAR = 2001
"""A clock that was never set shows 1970 or 2000, which would add decades to the asset's life."""


class Span(NamedTuple):
    table: RegisterTable
    address: int
    width: int

    @property
    def end(self) -> int:
        return self.address + self.width

    @property
    def is_bits(self) -> bool:
        return self.table in ("coil", "discrete")

    def __str__(self) -> str:
        noun = _NOUNS.get(self.table, self.table)
        if self.width == 1:
            return f"{noun} {self.address}"
        return f"{noun}s {self.address} to {self.end - 1}"


Answers = Mapping[Span, Sequence[int] | str]
"""Each span's words, or why the device refused them."""


class NoValueError(ValueError):
    """The device gave no usable value, for the reason in the message."""


def value_span(device: Modbus, register: Register) -> Span:
    width = struct.calcsize(f">{_CODES[register.type]}") // 2
    return Span(register.table or device.table, register.address, width)


def status_span(device: Modbus, status: StatusWord) -> Span:
    return Span(status.table or device.table, status.address, 1)


def time_span(device: Modbus) -> Span | None:
    if device.time.address is None:
        return None
    return Span(device.table, device.time.address, _TIME_WIDTHS[device.time.format])


def unpack(device: Modbus, words: Sequence[int], kind: str) -> float:
    """
    >>> unpack(Modbus(host="h", word_order="low-first", registers=()), [0xCCCD, 0x404C], "float32")
    3.2
    """
    ordered = words if device.word_order == "high-first" else words[::-1]
    data = struct.pack(
        f"{'>' if device.byte_order == 'high-first' else '<'}{len(words)}H", *ordered
    )
    number: float = struct.unpack(f">{_CODES[kind]}", data)[0]
    return shortest_float32(number) if kind == "float32" else number


def check_status(device: Modbus, register: Register, answers: Answers) -> None:
    for status in register.status:
        span = status_span(device, status)
        word = int(unpack(device, _words(answers, span, f"its status in {span}"), "uint16"))
        wrong = [f"bit {bit} is set" for bit in status.bad_bits if word >> bit & 1]
        wrong += [f"bit {bit} is clear" for bit in status.good_bits if not word >> bit & 1]
        if wrong:
            raise NoValueError(f"{span} marks it invalid: {', '.join(wrong)}")


def read_value(device: Modbus, register: Register, answers: Answers) -> float:
    span = value_span(device, register)
    words = _words(answers, span, "it")
    raw = words[0] if span.is_bits else unpack(device, words, register.type)
    spellings = [raw]
    if not (span.is_bits or register.type.startswith("float")):
        # Manuals give the same bits as 0x8000 or as -32768, whatever the type.
        kind = register.type.removeprefix("u")
        spellings = [unpack(device, words, each) for each in (kind, f"u{kind}")]
    if register.bit is not None:  # 0 and 1 stand for the bit, and other numbers for its word.
        raw = int(raw) >> register.bit & 1
        spellings = [raw, *(each for each in spellings if each not in (0, 1))]
    for each in spellings:
        if float(each) in register.invalid:
            raise NoValueError(f"it holds {each}, which means no measurement")
    if raw and not _SMALLEST < abs(raw) < _LARGEST:
        raise NoValueError(f"as {register.type} it is {raw:g}. Check its type and word_order")
    if (register.scale, register.offset) == (1, 0):
        return raw
    return float(f"{raw * register.scale + register.offset:.15g}")  # 963 * 0.1 is 96.3.


def read_time(device: Modbus, answers: Answers, poll_us: int, zone: tzinfo) -> int:
    if (span := time_span(device)) is None:
        return poll_us
    words, form = _words(answers, span, f"its time in {span}"), device.time.format
    try:
        if form == "fields":
            year, month, day, *clock = (int(unpack(device, [word], "uint16")) for word in words)
            moment = datetime(year + 2000 * (year < 100), month, day, tzinfo=UTC)
            moment = moment.replace(hour=clock[0], minute=clock[1], second=clock[2])
        else:
            count = unpack(device, words, "uint32" if form == "seconds" else "uint64")
            moment = datetime.fromtimestamp(0, UTC) + timedelta(**{form: count})
    except (ValueError, OverflowError):
        raise NoValueError(f"{span} hold {list(words)}, which is no time as {form}") from None
    if moment.year < _FIRST_YEAR:
        raise NoValueError(
            f"its time in {span} is in {moment.year}. Check the device's clock and word_order"
        )
    # Of the two passes of an autumn hour, it is the one nearer to the poll.
    own = zone if device.time.local else UTC
    first_us, second_us = (to_micros(moment.replace(tzinfo=own, fold=fold)) for fold in (0, 1))
    return min(first_us, second_us, key=lambda time_us: abs(time_us - poll_us))


def _words(answers: Answers, span: Span, what: str) -> Sequence[int]:
    if isinstance(words := answers[span], str):
        raise NoValueError(f"the device refuses {what}: {words}")
    return words
