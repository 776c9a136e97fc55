"""One result in its three forms: tables for people, a JSON document and a plot."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from coilwatch.cli.output import print_json, print_note, print_table, print_text
from coilwatch.domain.errors import InputError
from coilwatch.estimators.life.inference import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Drawing = Callable[["Figure"], None]

_PLOT_FORMATS = (".png", ".svg", ".pdf")


def show(value: float, digits: int = 6) -> str:
    if math.isnan(value):
        return "-"
    if math.isinf(value):
        return "infinite"
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e10 else f"{value:.{digits}g}"


@dataclass(frozen=True)
class _Table:
    headings: Sequence[str]
    rows: list[list[str]]


@dataclass
class Report:
    """In `document`, NaN and infinity stand for `null`. Notes go with every form."""

    document: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    draw: Drawing | None = None
    _blocks: list[str | _Table] = field(default_factory=list)

    def say(self, text: str) -> None:
        self._blocks.append(text)

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[str | float]]) -> None:
        cells = [[c if isinstance(c, str) else show(c) for c in row] for row in rows]
        if cells:
            self._blocks.append(_Table(headings, cells))

    def estimates(self, heading: str, estimates: Mapping[str, Estimate], confidence: float) -> None:
        level = f"{100 * confidence:g}%"
        self.table(
            [heading, "Estimate", "SE", f"{level} low", f"{level} high"],
            ([name, e.value, e.se, e.low, e.high] for name, e in estimates.items()),
        )

    def fitted(self, estimates: Mapping[str, Estimate], log_likelihood: float) -> None:
        self.document.update(
            log_likelihood=log_likelihood,
            parameters={name: estimate.value for name, estimate in estimates.items()},
            estimates=estimates,
        )

    def publish(self, as_json: bool, plot: Path | None) -> None:
        if plot is not None:
            self._save_plot(plot)
        notes = list(dict.fromkeys(self.notes))
        if as_json:
            document = {**self.document, "notes": notes}
            print_json(msgspec.to_builtins(document, enc_hook=lambda array: array.tolist()))
        else:
            for number, block in enumerate(self._blocks):
                if number:
                    print_text("")
                if isinstance(block, str):
                    print_text(block)
                else:
                    print_table(block.headings, block.rows, right=block.headings[1:])
        for note in notes:
            print_note(f"Note: {note}")

    def _save_plot(self, path: Path) -> None:
        if path.suffix.lower() not in _PLOT_FORMATS:
            raise InputError(f"--plot needs a file name that ends in {', '.join(_PLOT_FORMATS)}")
        if self.draw is None:
            raise InputError("this result has nothing to plot")
        import matplotlib
        from matplotlib.figure import Figure

        # Column and state names are the user's text, so a dollar sign must not start a formula.
        with matplotlib.rc_context(
            {"text.parse_math": False, "axes.grid": True, "grid.alpha": 0.3}
        ):
            figure = Figure(figsize=(9, 5.5), dpi=120, layout="constrained")
            self.draw(figure)
            try:
                figure.savefig(path)
            except OSError as error:
                raise InputError(f"cannot write {path}: {error.strerror}") from None
