"""Follows each PD sensor with the onset model, to tell which of them has doubled."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from coilwatch.domain.arrays import Floats
from coilwatch.domain.scale import Scale
from coilwatch.domain.settings.profile import Profile
from coilwatch.estimators.models.fleet import FleetModel
from coilwatch.estimators.models.interface import Model, follow
from coilwatch.estimators.models.onset.model import OnsetModel
from coilwatch.estimators.models.onset.prior import default_prior
from coilwatch.estimators.models.passage import onset_within
from coilwatch.estimators.windowing.window import Window, Windows


class Beliefs(NamedTuple):
    """About one asset: its model's, and the onset model's about each of its sensors."""

    own: Floats
    sensors: Mapping[str, Floats]


@dataclass(slots=True)
class _Series:
    """One sensor through windows in a row."""

    name: str
    initial: Floats
    rows: list[int] = field(default_factory=list)
    beliefs: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def places(self) -> list[tuple[int, str]]:
        return [(row, self.name) for row in self.rows]


class SensorTrends:
    def __init__(self, profile: Profile, fleet: FleetModel, model: Model) -> None:
        self._applies, self._asset_model, prior = profile.indicator.is_pd, model, fleet.onset
        if not (prior and prior.logarithmic):
            prior = default_prior(
                replace(profile, indicator=replace(profile.indicator, scale=None))
            )
        self.model = OnsetModel(prior, Scale(profile.indicator.thresholds))

    def follow(
        self, starts: Mapping[int, Beliefs], windows: list[Window], columns: Windows, after: Floats
    ) -> "Trends":
        """`starts` has the rows at which beliefs start anew, and `after` the assets' own. Each
        window in which a sensor has risen is replaced by one that says so."""
        every: list[_Series] = []
        at_row: list[dict[str, _Series]] = []
        going: dict[str, _Series] = {}
        for row, window in enumerate(windows if self._applies else ()):
            if row in starts or [each.name for each in window.sensors] != list(going):
                saved, earlier = (starts[row].sensors, {}) if row in starts else ({}, going)
                going = {
                    s.name: earlier.get(s.name)
                    or _Series(s.name, saved.get(s.name, self.model.start()))
                    for s in window.sensors
                }
                every += [series for series in going.values() if not series.rows]
            for series in going.values():
                series.rows.append(row)
            at_row.append(going)
        if not every:
            return Trends([])

        # An asset's only sensor sees what the asset does, so the work is done already.
        apart, of_assets = [], self.of_assets(after)
        shared: list[tuple[int, str]] = []
        for series in every:
            first = series.rows[0]
            before = self.of_assets(
                (starts[first].own if first in starts else after[first - 1])[None]
            )
            is_same = before is not None and np.array_equal(before[0], series.initial)
            if (
                of_assets is not None
                and is_same
                and all(_is_alone(windows[r]) for r in series.rows)
            ):
                series.beliefs = of_assets[first : first + len(series.rows)]
                shared += series.places
            else:
                apart.append(series)
        if shared and of_assets is not None:
            rows = [row for row, _ in shared]
            hours, factor = self.model.doubled(of_assets, columns)
            _mark_doubled(windows, shared, hours[rows], factor[rows])
        if apart:
            lengths, initial = [len(s.rows) for s in apart], np.array([s.initial for s in apart])
            found = follow(self.model, initial, _as_seen_by(apart, windows, columns), lengths)
            for series, own in zip(apart, np.split(found, np.cumsum(lengths)[:-1]), strict=True):
                series.beliefs = own
            places = [place for series in apart for place in series.places]
            seen = columns.take(np.array([row for row, _ in places]))
            _mark_doubled(windows, places, *self.model.doubled(found, seen))
        return Trends(at_row)

    def of_assets(self, beliefs: Floats) -> Floats | None:
        """The part of assets' beliefs that this model would hold too, if there is one."""
        found = onset_within(self._asset_model, beliefs)
        return found[1] if found and found[0].prior == self.model.prior else None


class Trends:
    def __init__(self, at_row: Sequence[Mapping[str, _Series]]) -> None:
        self._at_row = at_row

    def after(self, row: int) -> dict[str, Floats]:
        """Each sensor's belief after that window."""
        going = self._at_row[row] if self._at_row else {}
        return {name: each.beliefs[row - each.rows[0]] for name, each in going.items()}


def _mark_doubled(
    windows: list[Window], places: Sequence[tuple[int, str]], hours: Floats, factor: Floats
) -> None:
    for number in np.flatnonzero(~np.isnan(hours)).tolist():
        row, name = places[number]
        sensors = list(windows[row].sensors)
        place = [each.name for each in sensors].index(name)
        own_hours, rise = (float(f"{each[number]:.4g}") for each in (hours, factor))
        sensors[place] = replace(sensors[place], doubling_hours=own_hours, rise_factor=rise)
        windows[row] = replace(windows[row], sensors=sensors)


def _is_alone(window: Window) -> bool:
    sensors = window.sensors
    is_plain = not (window.inspected or window.shift or sensors[0].first_reference_level)
    return len(sensors) == 1 and is_plain


def _as_seen_by(every: Sequence[_Series], windows: Sequence[Window], columns: Windows) -> Windows:
    """Each series' windows with its own level, at reference conditions that never move."""
    found = []
    for series in every:
        for window in map(windows.__getitem__, series.rows):
            own = next(each for each in window.sensors if each.name == series.name)
            governs = series.name == window.governing_sensor
            wear = own.first_reference_level or (window.wear if governs else own.level)
            measured = own.measured and (not own.clipped or (governs and window.measured))
            found.append((wear, measured, own.correction_sd or 0.0))
    wears, is_measured, correction_sd = np.array(found).T
    return dataclasses.replace(
        columns.take(np.concatenate([series.rows for series in every])),
        wear=wears,
        measured=is_measured > 0,
        correction_sd=correction_sd,
        inspected=np.zeros(len(found), dtype=bool),
        shift=np.zeros(len(found)),
    )
