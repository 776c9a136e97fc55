"""Plots of Markov models. Their notes are drawn too, as a plot travels without its report."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from coilwatch.domain.time import YEAR_HOURS
from coilwatch.estimators.chains.availability import ChainSolution
from coilwatch.estimators.chains.model import ChainModel
from coilwatch.estimators.chains.simulation import simulate_chain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_STATES_DRAWN = 10
_MOST_CYCLES_RESOLVED = 100


def draw_model(figure: "Figure", model: ChainModel, result: dict[str, Any]) -> None:
    figure.set_size_inches(9, 7)
    above, below = figure.add_subplot(2, 1, 1), figure.add_subplot(2, 1, 2)
    hours = np.linspace(0, model.horizon_hours, 400)
    if (cycles := int(model.horizon_hours // model.cycle_hours) + 1) <= _MOST_CYCLES_RESOLVED:
        # Availability jumps where the phase changes, so both sides of each change are drawn.
        changes = np.cumsum([phase.duration_hours for phase in model.phases] * cycles)
        hours = np.unique(np.concatenate([hours, changes, changes * (1 + 1e-9)]))
        hours = hours[hours <= model.horizon_hours]
    if model.is_exponential:
        chances = ChainSolution(model).probabilities(hours)
    else:
        rng = np.random.default_rng(result["seed"])
        chances = simulate_chain(model, result["runs"], rng, at_hours=hours).probabilities
    up = np.array([model.phases[model.locate(time)[1]].up for time in hours])
    unit, scale = ("Years", YEAR_HOURS) if model.horizon_hours > YEAR_HOURS else ("Hours", 1)

    above.plot(hours / scale, 100 * (chances * up).sum(axis=1), label="At that time")
    mean = 100 * result["mean_availability"]
    above.axhline(mean, c="grey", linestyle="--", label=f"Mean, {mean:.6g}%")
    above.set(ylabel="Availability (%)", title=result["title"])
    above.ticklabel_format(axis="y", useOffset=False)
    for state in sorted(np.argsort(-chances.max(axis=0))[:_MOST_STATES_DRAWN]):
        below.plot(hours / scale, chances[:, state], label=model.states[state])
    below.set(xlabel=unit, ylabel="State probability")
    for axes in (above, below):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    _footnote(figure, result["notes"])


def draw_comparison(
    figure: "Figure", results: Sequence[dict[str, Any]], notes: Sequence[str]
) -> None:
    figure.set_size_inches(9, 2.5 + 0.3 * len(results))
    axes, places = figure.add_subplot(), range(len(results))
    bars = axes.barh(places, [100 * result["mean_availability"] for result in results])
    axes.bar_label(bars, fmt="{:.6g}", padding=3)
    axes.set_yticks(places, [result["title"] for result in results])
    axes.set(xlabel="Mean availability (%)", xlim=(0, 114))
    axes.invert_yaxis()
    axes.grid(visible=False)
    _footnote(figure, notes)


def _footnote(figure: "Figure", notes: Sequence[str]) -> None:
    if notes:
        text = "\n".join(textwrap.fill(note, 160) for note in notes)
        figure.supxlabel(text, x=0.01, horizontalalignment="left", fontsize="x-small")
