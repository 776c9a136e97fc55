"""Reads measured degradation paths: the public sets, and any others that come with their levels."""

import csv
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

MEASURED = {
    # The level when new, and at failure.
    "virkler_crack": (9, 49.8),
    "device_b": (0, -0.5),
    "gaas_laser": (0, 10),
    "carbon_resistor": (0, 5),
    "dust_filter": (0, 600),
    "tongji_battery": (3.25, 2.625),
    "nasa_battery": (1.9, 1.4),
    "milling_tool": (0, 0.45),
    "cylinder_liner": (0, 4),
}
WITHOUT_LIMIT = ("femto_bearing",)
"""One rule sets it: the level is the change since a unit's start, and two units in three end past
the limit."""
CRACK_STEP_CYCLES = 2500


class MeasuredSet(NamedTuple):
    name: str
    units: Mapping[str, np.ndarray]
    """Each unit's times, values and temperatures."""
    new: float
    limit: float

    def usual_length(self) -> float:
        """Of the median unit's record, up to its last reading short of the limit."""
        lengths = []
        for time, value, _ in self.units.values():
            is_past = (value - self.limit) * (self.limit - self.new) >= 0
            lengths.append(time[np.append(is_past[1:], True).argmax()] - time[0])
        return float(np.median(lengths))


def read_sets(folders: Iterable[Path]) -> list[MeasuredSet]:
    """A folder with no JSON file is taken for the public sets."""
    return [
        read_set(name, folder)
        for folder in folders
        for name in sorted(each.stem for each in folder.glob("*.json"))
        or [*MEASURED, *WITHOUT_LIMIT]
    ]


def read_set(name: str, folder: Path) -> MeasuredSet:
    units = _units(name, folder)
    if (described := folder / f"{name}.json").exists():
        levels = json.loads(described.read_text())
        return MeasuredSet(name, units, levels["new"], levels["limit"])
    if name in WITHOUT_LIMIT:
        units, limit = _from_own_start(units)
        return MeasuredSet(name, units, 0, limit)
    return MeasuredSet(name, units, *MEASURED[name])


def _from_own_start(units: Mapping[str, np.ndarray]) -> tuple[dict[str, np.ndarray], float]:
    """And the limit. A start and an end are the medians of 5% and 1% of a unit's readings."""
    changed, ends = {}, []
    for unit, (time, value, celsius) in units.items():
        value = value - np.median(value[: max(len(value) // 20, 1)])
        changed[unit] = np.array([time, value, celsius])
        ends.append(np.median(value[-max(len(value) // 100, 1) :]))
    return changed, float(np.quantile(ends, 1 / 3 if np.median(ends) > 0 else 2 / 3))


def _units(name: str, folder: Path) -> Mapping[str, np.ndarray]:
    rows = defaultdict(list)
    for row in csv.DictReader((folder / f"{name}.csv").read_text().splitlines()):
        rows[row["unit"]].append([row["time"], row["value"], row.get("temperature_c", "nan")])
    units = {unit: np.array(own, dtype=float).T for unit, own in rows.items()}
    if name == "virkler_crack":
        # Readings at fixed lengths would tell a model when the next length is reached.
        for unit, (time, value, _) in units.items():
            even = np.append(np.arange(0, time[-1], CRACK_STEP_CYCLES), time[-1])
            units[unit] = np.array([even, np.interp(even, time, value), np.nan * even])
    return units
