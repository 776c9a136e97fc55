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

    def __str__(self) -> str:
        verdict = {True: "met", False: "**missed**", None: ""}[self.met]
        return f"| {' | '.join(self[:-1])} | {verdict} |"
