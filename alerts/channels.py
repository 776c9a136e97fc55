"""Notices silent, stuck and overheated sensors. A channel is one quantity from one sensor.

Lengths of time are on the asset's running clock, so a stop is neither silence nor a stuck value.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from msgspec import Struct, field

from coilwatch.alerts.zeros import Zeros
from coilwatch.domain.readings import LEVEL, TEMPERATURE
from coilwatch.domain.settings.alerts import AlertRules
from coilwatch.domain.settings.profile import Indicator
from coilwatch.domain.time import BEGINNING_US, HOUR_US, YEAR_HOURS, describe_hours, format_time

SILENT, STUCK, HOT = "silent", "stuck", "temperature"

PAUSE_US = 2 * HOUR_US
"""A longer gap between readings is a pause. A sensor is silent after three of its usual ones."""
STUCK_READINGS = 24
_PAUSES_ALLOWED, _PAUSES_KEPT, _PAUSE_MEMORY = 3, 16, 6
_CONTINUOUS_US = 12 * HOUR_US
_UNKNOWN_PAUSE_US = round(YEAR_HOURS) * HOUR_US
LIVELY_STEPS, _LIVELY_CHANGES = 32, 28
_DATING_SLACK_US = 24 * HOUR_US
"""An event is often dated by its day alone."""
_HEAT_READINGS, _COOLING_C = 3, 5.0


class Sample(NamedTuple):
    time_us: int
    run_us: int
    gap_us: int
    """Running time since the channel's reading before."""
    value: float


class Turn(NamedTuple):
    """A channel begins to call for an alert, with a finding, or stops, with None."""

    time_us: int
    policy: str
    finding: str | None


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
    changes: int = 0
    """A bit for each of the last steps: whether the value changed."""
    repeats: int = 0
    repeating_since_us: int = 0
    was_lively: bool = False
    streak: int = 0
    """Readings in a row that speak against the present verdict on its temperature."""
    streak_since_us: int = 0
    zeros: Zeros = field(default_factory=Zeros)
    dead: bool = False
    """Its call for the stuck alert is for a fall to zero."""

    @property
    def name(self) -> str:
        quantity = "temperature" if self.quantity == TEMPERATURE else "level"
        return f"{quantity} sensor {self.sensor}" if self.sensor else f"the {quantity} sensor"

    @property
    def is_unsettled(self) -> bool:
        """Whether even ordinary readings would change what it remembers."""
        return bool(self.calls or self.streak or self.repeats != 1 or self.zeros.is_recent)

    def follow(
        self, samples: Iterable[Sample], rules: AlertRules, indicator: Indicator
    ) -> Iterator[Turn]:
        """Take readings in order."""
        worn = indicator.thresholds[0]
        floor = abs(worn) / 2
        can_die = self.quantity == LEVEL and indicator.rises_from_zero
        for sample in samples:
            if SILENT in self.calls:
                yield self._turn(sample, SILENT, None)
            self._note_pause(sample)
            self._note_change(sample, floor)
            if can_die:
                self.zeros.note(sample.time_us, sample.run_us, sample.value, worn)
            elif self.zeros.levels:  # The thresholds have changed.
                self.zeros, self.dead = Zeros(), False
            if turn := self._check_stuck(sample, rules):
                yield turn
            if self.quantity == TEMPERATURE and (turn := self._check_heat(sample, rules)):
                yield turn
            self.time_us, self.run_us, _, self.value = sample

    def end_life(self, time_us: int) -> list[Turn]:
        """After a failure or a rewind, a level may well be zero."""
        if self.quantity != LEVEL or time_us < self.zeros.level_at_us - _DATING_SLACK_US:
            return []
        self.zeros, self.changes, self.was_lively = Zeros(), 0, False
        if STUCK not in self.calls or not (self.dead or self.value == 0):
            return []
        self.calls, self.dead = [call for call in self.calls if call != STUCK], False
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

    def _note_change(self, sample: Sample, floor: float) -> None:
        """A level below `floor` may be too small to measure."""
        changed = sample.value != self.value
        self.changes = (2 * self.changes + changed) % 2**LIVELY_STEPS
        if changed:
            self.repeats, self.repeating_since_us = 1, sample.run_us
            faint = self.quantity == LEVEL and max(abs(sample.value), abs(self.value or 0)) < floor
            self.was_lively = self.changes.bit_count() >= _LIVELY_CHANGES and not faint
        else:
            self.repeats += 1

    def _check_stuck(self, sample: Sample, rules: AlertRules) -> Turn | None:
        """Only a sensor that used to change at nearly every reading can be told to be stuck, unless
        it has fallen to zero from a worn level."""
        if STUCK in self.calls:
            # One stray value is not a recovery.
            varies = (self.changes % 2**8).bit_count() >= 3
            mended = self.zeros.is_alive(sample.gap_us) if self.dead else varies
            return self._turn(sample, STUCK, None) if mended or STUCK in rules.off else None
        lasted_us = sample.run_us - self.repeating_since_us
        if lasted_us < rules.stuck_after.micros or STUCK in rules.off:
            return None
        self.dead = self.zeros.is_dead(sample.gap_us)
        is_frozen = self.repeats >= STUCK_READINGS and self.was_lively
        if not (self.dead or (is_frozen and not self.zeros.may_be_a_pause())):
            return None
        lasted = f"{describe_hours(lasted_us / HOUR_US)} of running ({self.repeats} readings)"
        finding = (
            f"{self.name} fell from {self.zeros.fell_from:.3g} to exactly 0 and has stayed there "
            f"for {lasted}. It is probably dead, unless the motor has stopped (send running = "
            "false) or was rewound (record that)"
            if self.dead
            else f"{self.name} has read exactly {sample.value:g} for {lasted}"
        )
        return self._turn(sample, STUCK, finding)

    def _check_heat(self, sample: Sample, rules: AlertRules) -> Turn | None:
        is_hot, limit_c = HOT in self.calls, rules.max_temperature_c
        if HOT in rules.off:
            return self._turn(sample, HOT, None) if is_hot else None
        if not (sample.value <= limit_c - _COOLING_C if is_hot else sample.value > limit_c):
            self.streak = 0
            return None
        if not self.streak:
            self.streak_since_us = sample.run_us
        self.streak += 1
        lasted_us = sample.run_us - self.streak_since_us
        if self.streak < _HEAT_READINGS or lasted_us < rules.hot_for.micros:
            return None
        self.streak = 0
        finding = (
            f"{self.name} reads {sample.value:.4g} C, and has been above the limit of "
            f"{limit_c:g} C for {describe_hours(lasted_us / HOUR_US)}"
        )
        return self._turn(sample, HOT, None if is_hot else finding)

    def _turn(self, sample: Sample, policy: str, finding: str | None) -> Turn:
        self.calls = [*self.calls, policy] if finding else [c for c in self.calls if c != policy]
        return Turn(sample.time_us, policy, finding)
