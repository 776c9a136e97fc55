"""Notices a partition that has messages waiting while the worker gets no further in it."""

from collections.abc import Mapping

from faust.types import TP


class PartitionProgress:
    def __init__(self) -> None:
        self._offsets: dict[TP, int | None] = {}
        self._still_s: dict[TP, float] = {}

    def note(self, reached: Mapping[TP, int | None], ends: Mapping[TP, int], idle_s: float) -> None:
        """`reached` has the worker's partitions, each with the next offset to store if it is known.

        `idle_s` is the time since the last call in which nothing kept the worker from them.
        """
        offsets, still_s = {}, {}
        for tp, offset in reached.items():
            before, end = self._offsets.get(tp), ends.get(tp)
            offsets[tp] = before if offset is None else offset
            is_at_end = offset is not None and end is not None and offset >= end
            if not is_at_end and offsets[tp] == before:
                still_s[tp] = self._still_s.get(tp, 0) + (0 if end is None else idle_s)
        self._offsets, self._still_s = offsets, still_s

    def unread_for(self, least_s: float) -> str | None:
        """Names the partitions that have stood for so long, if there are any."""
        stuck = {tp: s for tp, s in self._still_s.items() if s > least_s}
        if not stuck:
            return None
        names = ", ".join(f"{topic}/{number}" for topic, number in sorted(stuck))
        return f"messages in {names} have not been read for {min(stuck.values()):.0f} s"
