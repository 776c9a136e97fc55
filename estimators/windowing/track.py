"""What is remembered about one sensor's level."""

from statistics import median

from msgspec import Struct, field

from coilwatch.domain.assessment import BEST_STATE
from coilwatch.estimators.windowing.dropouts import Pulse
from coilwatch.estimators.windowing.pooling import SMALLEST_POOL


class Level(Struct, frozen=True, array_like=True, gc=False):
    """What one sensor last showed."""

    time_us: int
    wear: float
    wear_sd: float
    state: int
    inspection: bool


class Filling(Struct, frozen=True, array_like=True):
    """A track's newest block, and what the track was before it."""

    ticks: list[float]
    size: int
    running_us: int
    gap_us: int
    state_before: int
    level_before: Level | None


class Track(Struct, array_like=True):
    """One sensor's memory: the last 25 blocks of its run, as measured, and its calibration."""

    blocks: list[int] = []
    values: list[float] = []
    counts: list[int] = []
    running_us: int = 0
    state: int = BEST_STATE
    gain: float = 1.0
    offset: float = 0.0
    anchor: float | None = None
    """After a sensor change, the wear that the new sensor's first blocks are taken to show."""
    level: Level | None = None
    filling: Filling | None = None
    pulse: Pulse = field(default_factory=Pulse)

    def reopen(self) -> Filling:
        """Take back the newest block, which has more readings to come."""
        filling = self.filling
        assert filling is not None
        del self.blocks[-1], self.values[-1], self.counts[-1]
        self.running_us = filling.running_us - filling.gap_us
        self.state, self.level = filling.state_before, filling.level_before
        return filling

    def steady_wear(self) -> float | None:
        if self.anchor is not None or not self.values:
            return self.anchor
        return self.gain * median(self.values[-max(SMALLEST_POOL, self.counts[-1]) :]) + self.offset

    def change_sensor(self) -> None:
        self.anchor = self.steady_wear()
        self.blocks, self.values, self.counts = [], [], []
        self.gain, self.offset = 1.0, 0.0
        self.pulse.rescaled = True
