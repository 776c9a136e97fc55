"""Assessments and episodes as a pure function of a checkpoint and the input that follows it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from operator import attrgetter
from typing import NamedTuple

import msgspec
import numpy as np

from coilwatch.alerts.channels import Turn
from coilwatch.alerts.episodes import EpisodeFinder, Episodes
from coilwatch.alerts.sensors import Senses, SensorWatch
from coilwatch.db.checkpoints import Checkpoint
from coilwatch.domain.arrays import Floats, Ints
from coilwatch.domain.assessment import Assessment
from coilwatch.domain.events import Event
from coilwatch.domain.readings import Readings
from coilwatch.domain.settings.alerts import AlertRules
from coilwatch.domain.settings.profile import Profile
from coilwatch.domain.time import BEGINNING_US, END_US
from coilwatch.estimators.models.fleet import FleetModel
from coilwatch.estimators.models.health_index import as_assessed
from coilwatch.estimators.models.interface import Model, follow
from coilwatch.estimators.windowing import segments
from coilwatch.estimators.windowing.blocks import TICKS_PER_BLOCK, tick_of, tick_start
from coilwatch.estimators.windowing.jobs import WindowingJob, run_jobs
from coilwatch.estimators.windowing.memory import Memory
from coilwatch.estimators.windowing.window import Window, Windows
from coilwatch.estimators.windowing.windower import Windower
from coilwatch.stream.assessing.report import report
from coilwatch.stream.assessing.sensor_trends import Beliefs, SensorTrends, Trends

STATE_FORMAT = 4
"""Raise it when checkpoints change in form or meaning. Each asset is then recomputed from its
readings the next time that it is touched."""

_WINDOWS_PER_LASTING_CHECKPOINT = 64
_RECENT_CHECKPOINTS = 3
_MOST_REREAD = 20
_FORECASTS_AT_ONCE = 1000


class SavedState(msgspec.Struct, array_like=True):
    memory: msgspec.Raw
    belief: list[float]
    """The model's belief before the open window."""
    sensors: dict[str, list[float]] = {}
    """The same for each sensor. An empty one is the same as the asset's."""
    senses: msgspec.Raw = msgspec.Raw(msgspec.msgpack.encode(Senses()))
    episodes: Episodes = msgspec.field(default_factory=Episodes)
    """Before the open window is judged."""


_read_state = msgspec.msgpack.Decoder(SavedState).decode
_read_memory = msgspec.msgpack.Decoder(Memory).decode
_read_senses = msgspec.msgpack.Decoder(Senses).decode


def memory_at(checkpoint: Checkpoint) -> Memory:
    return _read_memory(_read_state(checkpoint.state).memory)


@dataclass(frozen=True, slots=True)
class Stretch:
    """One asset's input from a checkpoint, or from its beginning, up to `until_us`."""

    checkpoint: Checkpoint | None
    events: Sequence[Event]
    until_us: int = END_US
    holding_since_us: int | None = None
    """From then on, its temperatures hold until they change."""
    now_us: int = BEGINNING_US
    """The last of them has held until now."""

    @property
    def since_us(self) -> int:
        return self.checkpoint.time_us if self.checkpoint else BEGINNING_US


class Result(NamedTuple):
    """What one asset's stretch comes to."""

    assessments: list[Assessment]
    checkpoints: list[Checkpoint]
    episodes: Episodes
    senses: Senses
    due_at_us: int | None
    """When a temperature that holds will have done so for long enough to count."""


@dataclass(frozen=True, slots=True)
class Believed:
    """Windows of several assets end to end, and what is believed after each."""

    windows: list[Window]
    columns: Windows
    own: Floats
    trends: Trends
    inherited: Mapping[int, Beliefs]
    """Before the first row of each life."""

    def after(self, row: int) -> Beliefs:
        return Beliefs(self.own[row], self.trends.after(row))

    def before(self, row: int) -> Beliefs:
        """Even those that a fresh start forgets, as late input may call for them again."""
        return self.inherited.get(row) or self.after(row - 1)


class Assessor:
    """Assesses the assets that share their settings and fleet model."""

    def __init__(
        self, profile: Profile, fleet: FleetModel, model: Model, rules: AlertRules | None = None
    ) -> None:
        self.profile, self.fleet, self.model = profile, fleet, model
        self.rules = rules or AlertRules()
        self._finder = EpisodeFinder(profile, self.rules)
        self._windower = Windower(profile, fleet.law)
        self.trends = SensorTrends(profile, fleet, model)
        self._window_us = profile.indicator.window.micros

    def window_start(self, time_us: int) -> int:
        return time_us - time_us % self._window_us

    def block_start(self, time_us: int, *, later_by: int = 0) -> int:
        block = tick_of(time_us, self._window_us) // TICKS_PER_BLOCK + later_by
        return tick_start(block * TICKS_PER_BLOCK, self._window_us)

    def assess(self, stretches: Mapping[str, Stretch], readings: Readings) -> dict[str, Result]:
        """`readings` are in order, and may include other assets."""
        spans = readings.spans()
        pauses = {
            asset: self._pauses(stretch, readings.time_us[slice(*spans.get(asset, (0,)))])
            for asset, stretch in stretches.items()
        }
        saved = {a: _read_state(s.checkpoint.state) for a, s in stretches.items() if s.checkpoint}
        watch = SensorWatch(
            {a: _read_senses(saved[a].senses) if a in saved else Senses() for a in stretches},
            self.rules,
            {a: s.holding_since_us for a, s in stretches.items() if s.holding_since_us is not None},
        )
        jobs, beliefs = self._window(stretches, saved, readings, pauses, watch)
        found = self.believe({asset: job.windows for asset, job in jobs.items()}, beliefs)
        assessments = self._report([a for a, job in jobs.items() for _ in job.windows], found)

        results, first = {}, 0
        for asset, job in jobs.items():
            stretch, own = stretches[asset], list(islice(assessments, len(job.windows)))
            episodes = saved[asset].episodes if asset in saved else Episodes()
            checkpoints, judged = [], 0
            states = zip(pauses[asset].items(), job.snapshots, watch.snapshots[asset], strict=True)
            for (time_us, expires_us), (closed, memory), (turns, senses) in states:
                self._follow(asset, episodes, own[judged:closed], turns)
                before = found.before(first + closed) if own else beliefs[asset]
                # A stretch that is cut short hands on all its episodes, for the last to reconcile.
                open_us = min(own[closed].window_start_us, time_us) if own else time_us
                kept = episodes if time_us == stretch.until_us else episodes.since(open_us)
                state = self.saved(memory, before, senses, kept)
                checkpoints.append(Checkpoint(asset, time_us, expires_us, state))
                judged = closed
            due_at_us = watch.hold_until(asset, stretch.now_us)
            self._follow(asset, episodes, own[judged:-1], watch.turns[asset])
            if own:
                self._finder.judge(episodes, own[-1], closed=False)
            results[asset] = Result(own, checkpoints, episodes, watch.senses[asset], due_at_us)
            first += len(own)
        return results

    def standing(
        self, stretches: Mapping[str, Stretch], readings: Readings
    ) -> list[tuple[Window, Beliefs]]:
        """Each asset's newest window and the beliefs after it. All must have been assessed."""
        saved = {a: _read_state(s.checkpoint.state) for a, s in stretches.items() if s.checkpoint}
        jobs, beliefs = self._window(stretches, saved, readings, {}, None)
        found = self.believe({asset: job.windows for asset, job in jobs.items()}, beliefs)
        last = np.cumsum([len(job.windows) for job in jobs.values()]) - 1
        return [(found.windows[row], found.after(row)) for row in last.tolist()]

    def believe(
        self, by_asset: Mapping[str, Sequence[Window]], saved: Mapping[str, Beliefs]
    ) -> Believed:
        """A new life starts from the fleet's prior, and so does a window that starts afresh."""
        windows: list[Window] = []
        starts, inherited, new = {}, {}, Beliefs(self.model.start(), {})
        for asset, own in by_asset.items():
            life = None
            for row, window in enumerate(own, len(windows)):
                if window.life != life:
                    starts[row] = inherited[row] = saved.get(asset, new) if life is None else new
                if window.afresh:
                    starts[row] = new
                life = window.life
            windows += own
        columns = Windows.stack(windows)
        if not windows:
            return Believed(windows, columns, np.empty(0), Trends([]), inherited)
        initial = np.array([each.own for each in starts.values()])
        after = follow(self.model, initial, columns, np.diff([*starts, len(windows)]))
        trends = self.trends.follow(starts, windows, columns, after)
        if self.profile.indicator.learned:
            windows = as_assessed(self.model, after, windows)
            columns = Windows.stack(windows)
        return Believed(windows, columns, after, trends, inherited)

    def saved(self, memory: bytes, beliefs: Beliefs, senses: bytes, episodes: Episodes) -> bytes:
        """A checkpoint's state."""
        shared = self.trends.of_assets(beliefs.own[None])
        sensors: dict[str, list[float]] = {
            name: [] if shared is not None and np.array_equal(shared[0], own) else own.tolist()
            for name, own in beliefs.sensors.items()
        }
        return msgspec.msgpack.encode(
            SavedState(
                msgspec.Raw(memory), beliefs.own.tolist(), sensors, msgspec.Raw(senses), episodes
            )
        )

    def _report(self, names: Sequence[str], found: Believed) -> Iterator[Assessment]:
        for first in range(0, len(names), _FORECASTS_AT_ONCE):
            rows = slice(first, first + _FORECASTS_AT_ONCE)
            batch = names[rows], found.windows[rows], found.columns.take(rows), found.own[rows]
            yield from report(self.profile, self.fleet, self.model, *batch)

    def _follow(
        self, asset: str, episodes: Episodes, closed: Sequence[Assessment], turns: Sequence[Turn]
    ) -> None:
        for assessment in closed:
            self._finder.judge(episodes, assessment, closed=True)
        for turn in sorted(turns, key=attrgetter("time_us")):
            episodes.follow_sensor(asset, turn)

    def _window(
        self,
        stretches: Mapping[str, Stretch],
        saved: Mapping[str, SavedState],
        readings: Readings,
        pauses: Mapping[str, Iterable[int]],
        watch: SensorWatch | None,
    ) -> tuple[dict[str, WindowingJob], dict[str, Beliefs]]:
        """The finished jobs, and the beliefs that each started from."""
        jobs, beliefs = {}, {}
        for asset, stretch in stretches.items():
            events = [e for e in stretch.events if stretch.since_us <= e.time_us < stretch.until_us]
            jobs[asset] = job = WindowingJob(events=events, pauses_us=list(pauses.get(asset, ())))
            if own := saved.get(asset):
                job.memory, beliefs[asset] = _read_memory(own.memory), self._beliefs_in(own)
            else:
                beliefs[asset] = Beliefs(self.model.start(), {})
        run_jobs(self._windower, readings, jobs, watch)
        return jobs, beliefs

    def _beliefs_in(self, saved: SavedState) -> Beliefs:
        own = np.array(saved.belief)
        shared = self.trends.of_assets(own[None])
        sensors = {
            name: np.array(each) if each or shared is None else shared[0]
            for name, each in saved.sensors.items()
        }
        return Beliefs(own, sensors)

    def _pauses(self, stretch: Stretch, time_us: Ints) -> dict[int, int]:
        """When to take checkpoints, and when each expires.

        The start of the newest block, or tick if that holds many readings, makes the next update
        cheap. The last few blocks and windows do the same for slightly late readings, and lasting
        checkpoints bound the way back for the rest.
        """
        pauses = {}
        if len(time_us):
            first, last = int(time_us[0]), int(time_us[-1])
            if len(time_us) > _MOST_REREAD and time_us[-_MOST_REREAD - 1] >= self.block_start(last):
                tick = tick_of(last, self._window_us)
                expires_us = tick_start(tick + _RECENT_CHECKPOINTS, self._window_us)
                pauses[tick_start(tick, self._window_us)] = expires_us
            pauses[self.block_start(last)] = self.block_start(last, later_by=_RECENT_CHECKPOINTS)
            start = self.window_start(last)
            pauses[start] = start + _RECENT_CHECKPOINTS * self._window_us
            period = _WINDOWS_PER_LASTING_CHECKPOINT * self._window_us
            numbers = [last // period]
            if first // period != last // period:
                periods = time_us // period
                numbers = periods[segments.starts(periods)].tolist()
            pauses.update({number * period: END_US for number in numbers})
        if stretch.until_us < END_US:
            pauses[stretch.until_us] = END_US
        return {time: pauses[time] for time in sorted(pauses) if time > stretch.since_us}
