"""Notices silent, faulty and overheated sensors. A channel is one quantity from one sensor.

Lengths of time are on the asset's running clock, so a stop is neither silence nor a stuck value.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msgspec import Struct, field

from coilwatch.domain.readings import LEVEL, TEMPERATURE
from coilwatch.domain.settings.alerts import AlertRules
from coilwatch.domain.time import (
    BEGINNING_US,
    DAY_US,
    HOUR_US,
    YEAR_HOURS,
    describe_hours,
    format_time,
)
from coilwatch.estimators.windowing.dropouts import LevelRecord
from coilwatch.estimators.windowing.screen import Label
from coilwatch.estimators.windowing.temperatures import TemperatureRecord

SILENT, STUCK, HOT = "silent", "stuck", "temperature"
WARM = "temperature-warning"

PAUSE_US = 2 * HOUR_US
"""A longer gap between readings is a pause. A sensor is silent after three of its usual ones."""
_PAUSES_ALLOWED, _PAUSES_KEPT, _PAUSE_MEMORY = 3, 16, 6
_CONTINUOUS_US = 12 * HOUR_US
_UNKNOWN_PAUSE_US = round(YEAR_HOURS) * HOUR_US
_FAULTS = (Label.CLIPPED, Label.STUCK, Label.DEAD, Label.IMPLAUSIBLE)
_LONG_WEEKEND_US, _DROPOUT_MEMORY_US, _DROPOUT_READINGS = 3 * DAY_US, 60 * DAY_US, 12
_DATING_SLACK_US = 24 * HOUR_US
"""An event is often dated by its day alone."""
_HEAT_READINGS, _COOLING_C = 3, 5.0


class Sample(NamedTuple):
    time_us: int
    run_us: int
    gap_us: int
    """Running time since the channel's reading before."""
    value: float
    label: int


class Turn(NamedTuple):
    """A channel begins to call for an alert, with a finding, or stops, with None."""

    time_us: int
    policy: str
    finding: str | None
    sensor: str = ""


class Spell(Struct, array_like=True):
    """Readings in a row that have the same value."""

    readings: int = 0
    since_us: int = 0
    other_at_us: int = BEGINNING_US
    """The time of the reading before them."""
    is_dead: bool = False


class Channel(Struct, array_like=True):
    sensor: str
    quantity: int
    time_us: int = BEGINNING_US
    run_us: int = 0
    value: float | None = None
    heard_at_us: int = 0
    """When, by the clock, its last reading arrived."""
    calls: list[str] = []
    """The policies whose alert it calls for."""
    pauses: list[tuple[int, int]] = []
    """When each of the last few ended, and its length."""
    unbroken_since_us: int = 0
    continuous: bool = False
    spell: Spell = field(default_factory=Spell)
    streaks: dict[str, tuple[int, int]] = {}
    """By policy, how many readings in a row speak against its present verdict, and since when."""
    level_record: LevelRecord = field(default_factory=LevelRecord)
    temperature_record: TemperatureRecord = field(default_factory=TemperatureRecord)
    faulty_value: float | None = None
    """While it calls for the stuck alert."""
    dropout: tuple[int, int] | None = None
    """The length of its longest recent dead spell that ended by itself, and when the last did."""

    @property
    def name(self) -> str:
        quantity = "temperature" if self.quantity == TEMPERATURE else "level"
        return f"{quantity} sensor {self.sensor}" if self.sensor else f"the {quantity} sensor"

    @property
    def is_unsettled(self) -> bool:
        """Whether even ordinary readings would change what it remembers."""
        return bool(self.calls or self.streaks or self.spell.readings != 1)

    def follow(self, samples: Iterable[Sample], rules: AlertRules) -> Iterator[Turn]:
        """Take readings in order."""
        for sample in samples:
            if SILENT in self.calls:
                yield self._turn(sample, SILENT, None)
            self._note_pause(sample)
            self._note_spell(sample)
            if turn := self._check_fault(sample, rules):
                yield turn
            if self.quantity == TEMPERATURE:
                for policy, limit_c in (HOT, rules.max_temperature_c), (WARM, rules.warning_c):
                    if turn := self._check_heat(sample, rules, policy, limit_c):
                        yield turn
            self.time_us, self.run_us, _, self.value, _ = sample

    def end_life(self, time_us: int) -> list[Turn]:
        """After a failure or a rewind, a level may well be zero."""
        worn_at_us = self.time_us if self.value else self.spell.other_at_us
        if self.quantity != LEVEL or time_us < worn_at_us - _DATING_SLACK_US:
            return []
        self.level_record = LevelRecord()
        if STUCK not in self.calls or self.faulty_value != 0:
            return []
        self.calls = [call for call in self.calls if call != STUCK]
        return [Turn(time_us, STUCK, None)]

    def allowance_us(self, rules: AlertRules) -> int:
        """How long it may give nothing."""
        if rules.silent_after:
            return rules.silent_after.micros
        lengths = sorted(
            length for end, length in self.pauses if self.run_us - end <= _PAUSE_MEMORY * length
        )
        if self.continuous:  # Its longest pause may have been an outage rather than a habit.
            return _PAUSES_ALLOWED * max(lengths[:-1], default=PAUSE_US)
        return _PAUSES_ALLOWED * max(lengths, default=_UNKNOWN_PAUSE_US)

    def silence(self) -> str:
        return f"{self.name} has given nothing since {format_time(self.time_us)[:16]}Z"

    def _note_pause(self, sample: Sample) -> None:
        if self.value is None:
            self.unbroken_since_us = sample.run_us
        elif sample.gap_us > PAUSE_US:
            self.pauses = [*self.pauses[1 - _PAUSES_KEPT :], (sample.run_us, sample.gap_us)]
            self.unbroken_since_us = sample.run_us
        elif sample.run_us - self.unbroken_since_us >= _CONTINUOUS_US:
            self.continuous = True

    def _note_spell(self, sample: Sample) -> None:
        if sample.value != self.value:
            if self.spell.is_dead:
                lasted_us = min(self.run_us - self.spell.since_us, _LONG_WEEKEND_US)
                self.dropout = max(lasted_us, self._usual_dropout_us() or 0), self.run_us
            self.spell = Spell(0, sample.run_us, self.time_us)
        self.spell.readings += 1
        self.spell.is_dead = sample.label == Label.DEAD

    def _usual_dropout_us(self) -> int | None:
        is_recent = self.dropout and self.run_us - self.dropout[1] < _DROPOUT_MEMORY_US
        return self.dropout[0] if self.dropout and is_recent else None

    def _check_fault(self, sample: Sample, rules: AlertRules) -> Turn | None:
        """The screen says what is a fault. This only decides when one has lasted, or is over."""
        agreeing = 2 if sample.gap_us >= 7 * DAY_US else 3
        if STUCK in self.calls:
            is_good = sample.label not in _FAULTS and sample.value != self.faulty_value
            is_over = self._streak(STUCK, sample, is_good)[0] >= agreeing
            return self._turn(sample, STUCK, None) if is_over or STUCK in rules.off else None
        lasted_us, readings = sample.run_us - self.spell.since_us, self.spell.readings
        if sample.label not in _FAULTS or STUCK in rules.off:
            return None
        if lasted_us < rules.stuck_after.micros or readings < agreeing:
            return None
        # A motor that stops each weekend without saying so gets one alert, not one a week.
        usual_us = self._usual_dropout_us() if sample.label == Label.DEAD else None
        if usual_us is not None and (lasted_us <= 1.5 * usual_us or readings < _DROPOUT_READINGS):
            return None
        self.faulty_value = sample.value
        lasted = f"{describe_hours(lasted_us / HOUR_US)} of running ({readings} readings)"
        finding = f"{self.name} has read exactly {sample.value:g} for {lasted}"
        if sample.label == Label.CLIPPED:
            finding += ". That seems to be its full scale, so the true level may be higher"
        elif sample.label == Label.DEAD:
            finding = (
                f"{self.name} fell from a worn level to exactly 0 and has stayed there for "
                f"{lasted}. It is probably dead, unless the motor has stopped (send its current, "
                "or running = false) or was rewound (record that)"
            )
        return self._turn(sample, STUCK, finding)

    def _check_heat(
        self, sample: Sample, rules: AlertRules, policy: str, limit_c: float
    ) -> Turn | None:
        """A false reading may look like a true one here, and is not screened out."""
        calls = policy in self.calls
        if HOT in rules.off or policy in rules.off:
            return self._turn(sample, policy, None) if calls else None
        is_above = sample.value > limit_c and HOT not in self.calls
        readings, lasted_us = self._streak(
            policy, sample, sample.value <= limit_c - _COOLING_C if calls else is_above
        )
        if readings < _HEAT_READINGS or lasted_us < rules.hot_for.micros:
            return None
        finding = (
            f"{self.name} reads {sample.value:.4g} C, and has been above the "
            f"{'limit' if policy == HOT else 'warning level'} of {limit_c:g} C for "
            f"{describe_hours(lasted_us / HOUR_US)}"
        )
        return self._turn(sample, policy, None if calls else finding)

    def _streak(self, policy: str, sample: Sample, goes_on: bool) -> tuple[int, int]:
        """How many readings it has, and how long it has lasted."""
        readings, since_us = self.streaks.pop(policy, (0, sample.run_us))
        if not goes_on:
            return 0, 0
        self.streaks[policy] = readings + 1, since_us
        return readings + 1, sample.run_us - since_us

    def _turn(self, sample: Sample, policy: str, finding: str | None) -> Turn:
        self.streaks.pop(policy, None)
        self.calls = [*self.calls, policy] if finding else [c for c in self.calls if c != policy]
        return Turn(sample.time_us, policy, finding, self.sensor)
