"""One line of the results."""

from typing import NamedTuple, Self


class Row(NamedTuple):
    work: str
    measured: str
    beside: str
    result: str
    target: str
    met: bool | None
    """None where there is no target."""

    @classmethod
    def of_rates(
        cls, work: str, ours: float, peer: str, theirs: float, least: float | None
    ) -> Self:
        ratio, beside = ours / theirs, f"{peer}: {theirs:,.0f}/s"
        verdict = ("", None) if least is None else (f"at least {least:g}", ratio >= least)
        return cls(work, f"{ours:,.0f}/s", beside, f"{ratio:.3g}", *verdict)

    @classmethod
    def of_times(
        cls, work: str, ours_s: float, peer: str, theirs_s: float, most: float | None
    ) -> Self:
        ratio, beside = ours_s / theirs_s, f"{peer}: {theirs_s * 1e3:,.0f} ms"
        verdict = ("", None) if most is None else (f"at most {most:g}", ratio <= most)
        return cls(work, f"{ours_s * 1e3:,.0f} ms", beside, f"{ratio:.2f}", *verdict)

    def __str__(self) -> str:
        verdict = {True: "met", False: "**missed**", None: ""}[self.met]
        return f"| {' | '.join(self[:-1])} | {verdict} |"
