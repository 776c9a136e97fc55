"""Compares a metric's `engUnit` with the tag map, by asking the decoder to read a value in it."""

from functools import lru_cache

from coilwatch.domain.settings.root import Settings
from coilwatch.formats.records import RecordReader


class UnitCheck:
    def __init__(self, settings: Settings) -> None:
        self._reader = RecordReader(settings)
        self._faults = lru_cache(100_000)(self._try_reading)

    def check(self, tag: str, unit: str | None, mapped_unit: str | None) -> None:
        """Raises ValueError if `unit` is all that keeps the tag's values from being read."""
        if not unit or not (faults := self._faults(tag, unit)) or self._faults(tag, None):
            return
        if mapped_unit:
            raise ValueError(
                f"its engUnit is {unit}, but the tag map says {mapped_unit}. Correct the edge "
                "node, or the unit in [files.tags]"
            )
        raise ValueError(f"its engUnit is {unit}: {faults[0]}")

    def _try_reading(self, tag: str, unit: str | None) -> list[str]:
        record = {"time": "2026-01-01T00:00:00Z", "value": 1.0, "tag": tag}
        if unit:
            record["unit"] = unit
        return self._reader.read(record, self._reader.plans.flattener(record)).faults
