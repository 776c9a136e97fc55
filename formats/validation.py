"""Checks rows. A bad value is rejected alone; a bad asset, sensor or time rejects its row."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from coilwatch.domain.arrays import Floats
from coilwatch.domain.events import Event
from coilwatch.domain.readings import RUNNING, Batch, Readings, Rejection
from coilwatch.domain.settings.root import Settings
from coilwatch.formats import cells
from coilwatch.formats.rows import MEASUREMENTS, Rows

T = TypeVar("T")


def validate(rows: Rows, settings: Settings, now_us: int) -> Batch:
    checker = _Checker(rows)
    latest_us = now_us + settings.limits.future.micros
    read_time = partial(cells.read_time, zone=settings.zone, latest_us=latest_us)
    assets = checker.read("asset", cells.read_name, "", required=True)
    times = checker.read("time", read_time, 0, required=True)
    sensors = checker.read("sensor", cells.read_name, "")
    identified = np.ones(rows.count, dtype=bool)
    identified[[*checker.faults, *rows.unreadable]] = False

    lowest_c, highest_c = settings.limits.temperature_c
    read_temperature = partial(cells.read_temperature, lowest_c=lowest_c, highest_c=highest_c)
    values = np.column_stack(
        [
            checker.levels(),
            checker.numbers("temperature_c", read_temperature),
            checker.numbers("state", cells.read_state),
            checker.numbers("running", cells.read_flag),
        ]
    )
    kinds = checker.read("event", cells.read_event, None)
    event_rows = [row for row, kind in enumerate(kinds) if kind and identified[row]]

    given = ~np.isnan(values)
    # Beside nothing but bad values, `running = true` is the default and not worth a reading.
    faulty = list(checker.faults)
    given[faulty, RUNNING] = values[faulty, RUNNING] == 0
    kept = np.flatnonzero(identified & given.any(axis=1))
    for row in np.flatnonzero(identified & ~given.any(axis=1)).tolist():
        if not kinds[row] and row not in checker.faults:
            checker.faults[row].append(f"no measurement: give one of {', '.join(MEASUREMENTS)}")

    reasons = {row: "; ".join(found) for row, found in checker.faults.items()}
    reasons.update(rows.unreadable)
    chosen = kept.tolist()
    return Batch(
        rows=rows.count,
        source=rows.source,
        readings=Readings.from_columns(
            [assets[row] for row in chosen],
            [sensors[row] for row in chosen],
            np.array(times, dtype=np.int64)[kept],
            values[kept],
        ),
        reading_rows=kept,
        events=[
            Event.of(assets[row], times[row], kind, sensors[row])
            for row in event_rows
            if (kind := kinds[row])
        ],
        event_rows=event_rows,
        rejections=[
            Rejection(row, rows.source(row), assets[row] or None, reasons[row])
            for row in sorted(reasons)
        ],
    )


class _Checker:
    def __init__(self, rows: Rows) -> None:
        self._rows = rows
        self.faults: defaultdict[int, list[str]] = defaultdict(list)

    def read(
        self, field: str, reader: Callable[[object], T], absent: T, *, required: bool = False
    ) -> list[T]:
        """A column's values, with `absent` where there is none or a bad one."""
        column = self._rows.columns.get(field)
        if column is None and not required:
            return [absent] * self._rows.count
        column = column or [None] * self._rows.count

        def attempt(cell: object) -> T | ValueError:
            if cells.is_blank(cell):
                return ValueError(f"missing {field}") if required else absent
            try:
                return reader(cell)
            except ValueError as error:
                return ValueError(f"{field}: {error}")

        results: list[Any]
        if set(map(type, column)) <= {str, type(None)}:
            # Names, times and flags repeat, so each distinct text is read once.
            distinct = {cell: attempt(cell) for cell in set(column)}
            results = list(map(distinct.__getitem__, column))
        else:
            results = list(map(attempt, column))
        if ValueError in set(map(type, results)):
            for row, result in enumerate(results):
                if isinstance(result, ValueError):
                    self.faults[row].append(str(result))
                    results[row] = absent
        return results

    def numbers(self, field: str, reader: Callable[[object], float]) -> Floats:
        return np.array(self.read(field, reader, np.nan), dtype=np.float64)

    def levels(self) -> Floats:
        charge = self.numbers("pd_nc", cells.read_charge)
        value = self.numbers("value", cells.read_number)
        for row in np.flatnonzero(np.abs(charge - value) > 0).tolist():
            self.faults[row].append("value: it stands in for pd_nc, and the two differ")
        return np.where(np.isnan(charge), value, charge)
