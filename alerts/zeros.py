"""Tells a level sensor that has died, and reads exactly zero, from one that sees no discharge."""

import math
from statistics import median

from msgspec import Struct

from coilwatch.domain.time import BEGINNING_US, HOUR_US

_DAY_US = 24 * HOUR_US
_LEVELS_KEPT, _FEWEST_LEVELS, _READINGS_KEPT = 5, 3, 32
_MEMORY_US = 60 * _DAY_US
_TELLING_ZEROS = 2
"""So many of a suspect spell count towards the habit, so a long fault never comes to look usual."""
_CHANCE = 1e-5
_LONG_WEEKEND_US = 3 * _DAY_US


class Zeros(Struct, array_like=True):
    """One sensor's record of zeros, on the running clock. A spell is zeros in a row."""

    run_us: int | None = None
    levels: list[float] = []
    """The last few readings that were not zero."""
    level_at_us: int = BEGINNING_US
    """The time of the last of them."""
    pattern: int = 1
    """After a leading 1, a bit for each of the last readings: whether it was zero."""
    habit_us: int = 0
    """Twice the time at zero less the time away from it. Zero is usual unless this is negative."""
    count: int = 0
    since_us: int = 0
    fell_from: float | None = None
    """The worn level before the present spell, if that spell is suspect."""
    needed: float = 0.0
    """How many zeros in a row chance does not explain."""
    pause_us: int = 0
    """The longest recent spell that ended by itself, up to a long weekend."""
    pause_until_us: int = 0

    @property
    def is_recent(self) -> bool:
        return self.pattern.bit_count() > 1

    def note(self, time_us: int, run_us: int, value: float, worn: float) -> None:
        """Take the next reading. A long stretch with no zero near it may be left out."""
        step_us = 0 if self.run_us is None else run_us - self.run_us
        if value:
            self._end_spell()
            self.levels, self.level_at_us = [*self.levels[1 - _LEVELS_KEPT :], value], time_us
            self.habit_us = max(self.habit_us - step_us, -_MEMORY_US)
        else:
            if not self.count:
                self._begin_spell(run_us, worn)
            self.count += 1
            if self.fell_from is None or self.count <= _TELLING_ZEROS:
                self.habit_us = min(self.habit_us + 2 * step_us, _MEMORY_US)
        self.run_us, self.pattern = run_us, 2 * self.pattern + (value == 0)
        if self.pattern.bit_length() > _READINGS_KEPT + 1:
            self.pattern = self.pattern % 2**_READINGS_KEPT + 2**_READINGS_KEPT

    def is_dead(self, gap_us: int) -> bool:
        """`gap_us` is the time between the last two readings."""
        enough = self.count >= max(self.needed, _readings_to_agree(gap_us))
        return self.fell_from is not None and enough and not self.may_be_a_pause()

    def is_alive(self, gap_us: int) -> bool:
        return self.pattern % (1 << _readings_to_agree(gap_us)) == 0

    def may_be_a_pause(self) -> bool:
        """A motor that stops each weekend without saying so gets one alert, not one a week."""
        lasted_us = (self.run_us or 0) - self.since_us
        is_remembered = self.since_us < self.pause_until_us
        return bool(self.count) and is_remembered and lasted_us <= 1.5 * self.pause_us

    def _begin_spell(self, run_us: int, worn: float) -> None:
        self.since_us = run_us
        if len(self.levels) >= _FEWEST_LEVELS and self.habit_us < 0 and median(self.levels) >= worn:
            self.fell_from = median(self.levels)
            share = (self.pattern.bit_count() - 1) / (self.pattern.bit_length() - 1)
            self.needed = math.log(_CHANCE, share) if share else 0.0

    def _end_spell(self) -> None:
        if self.count and self.run_us is not None:
            lasted_us = min(self.run_us - self.since_us, _LONG_WEEKEND_US)
            if self.since_us >= self.pause_until_us:
                self.pause_us = 0
            if 2 * lasted_us >= self.pause_us:
                self.pause_us = max(self.pause_us, lasted_us)
                self.pause_until_us = self.run_us + _MEMORY_US
        self.count, self.fell_from = 0, None


def _readings_to_agree(gap_us: int) -> int:
    return 2 if gap_us >= 7 * _DAY_US else 3
