"""One line of the results."""

from typing import NamedTuple, Self


class Row(NamedTuple):
    work: str
    measured: str
    beside: str
    result: str
    target: str
    met: bool

    @classmethod
    def of_rates(cls, work: str, ours: float, peer: str, theirs: float, least: float) -> Self:
        ratio, beside = ours / theirs, f"{peer}: {theirs:,.0f}/s"
        return cls(
            work, f"{ours:,.0f}/s", beside, f"{ratio:.3g}", f"at least {least:g}", ratio >= least
        )

    def __str__(self) -> str:
        return f"| {' | '.join(self[:-1])} | {'met' if self.met else '**missed**'} |"
