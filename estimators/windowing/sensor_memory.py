"""What is remembered about one sensor's level."""

from msgspec import Struct, field

from coilwatch.domain.assessment import BEST_STATE
from coilwatch.domain.time import BEGINNING_US
from coilwatch.estimators.conditions.correction import Corrected
from coilwatch.estimators.conditions.pools import Pooled
from coilwatch.estimators.windowing.dropouts import LevelRecord
from coilwatch.estimators.windowing.trend import Trend


class Level(Struct, frozen=True, array_like=True, gc=False):
    """What one sensor last showed."""

    time_us: int
    wear: float
    wear_sd: float
    state: int
    inspection: bool
    corrected_us: int
    """When the sensor's earlier levels were last found to be false."""
    calibration: tuple[float, float] = (1.0, 0.0)
    """The gain and offset that made `wear` of what was read."""
    clipped: bool = False
    pooled: Pooled | None = None
    """None where no operating condition is known."""
    doubt: float = 0.0
    """How far below `wear` the truth may be, going by the noise."""


class OpenBlock(Struct, frozen=True, array_like=True):
    """A track's newest block, and what the track was before it."""

    ticks: list[float]
    size: int
    running_us: int
    gap_us: int
    state_before: int
    level_before: Level | None


class Step(Struct, frozen=True, array_like=True):
    """An abrupt change of level: when it showed, the level before it and how long that had held."""

    time_us: int
    before: Level
    windows: int


class StepHistory(Struct, array_like=True):
    """The last levels and the number of windows since a step, and the steps not yet undone."""

    levels: list[Level] = []
    windows: int = 0
    latest: Step | None = None
    main: Step | None = None
    """The last step from an established level, which outlasts the jitter of a failing sensor."""


class SensorChange(Struct, frozen=True, array_like=True):
    """What was known of a sensor when it was changed."""

    anchor: float
    """The wear that the new sensor's first blocks are taken to show."""
    gain: float
    offset: float
    before_faults: list[Level]
    """The level before each step that may have been the old sensor's fault."""
    due_us: int
    """Until then, readings like the old sensor's may still be the old sensor's."""


class Summary(Struct, frozen=True, array_like=True):
    """What one of a sensor's levels comes to."""

    time_us: int
    wear: float
    """That of the level, before any correction."""
    corrected: Corrected | None
    trend: Trend
    after_gap: bool
    shift: float
    gaps_hours: tuple[float, ...] = ()
    """Before the last few levels."""


class SensorMemory(Struct, array_like=True):
    """One sensor's memory: the last 25 blocks of its run, as measured, and its calibration."""

    blocks: list[int] = []
    values: list[float] = []
    counts: list[int] = []
    running_us: int = 0
    state: int = BEST_STATE
    gain: float = 1.0
    offset: float = 0.0
    corrected_us: int = BEGINNING_US
    change: SensorChange | None = None
    """A sensor change for which the calibration is still to be found."""
    successor: bool = False
    """It first reported after a change of all sensors, and stands in for those before it."""
    level: Level | None = None
    open_block: OpenBlock | None = None
    screen: LevelRecord = field(default_factory=LevelRecord)
    steps: StepHistory = field(default_factory=StepHistory)
    conditions: dict[str, list[float]] = {}
    """The operating conditions of each of `blocks`."""
    closed: Summary | None = None
    """After the last window before that of `level`."""
    open: Summary | None = None

    def reopen(self) -> OpenBlock:
        """Take back the newest block, which has more readings to come."""
        open_block = self.open_block
        assert open_block is not None
        del self.blocks[-1], self.values[-1], self.counts[-1]
        self.conditions = {name: values[:-1] for name, values in self.conditions.items()}
        self.running_us = open_block.running_us - open_block.gap_us
        self.state, self.level = open_block.state_before, open_block.level_before
        return open_block
