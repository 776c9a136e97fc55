"""`analyze chain`: solve one Markov model, or compare several."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from coilwatch.cli.studies.chain_plots import draw_comparison, draw_model
from coilwatch.cli.studies.report import Report, show
from coilwatch.domain.arrays import Floats
from coilwatch.domain.errors import InputError
from coilwatch.domain.time import YEAR_HOURS
from coilwatch.estimators.chains.availability import Averages, ChainSolution
from coilwatch.estimators.chains.first_failure import FirstFailure, first_failure
from coilwatch.estimators.chains.model import ChainModel
from coilwatch.estimators.chains.simulation import simulate_chain
from coilwatch.formats.studies.chain_file import read_chain

_DEFAULT_RUNS = 10_000
_Figures = dict[str, Any]

# Each figure's key in the JSON, its heading, and the factor that gives the heading's unit.
_FIGURES = (
    ("mean_availability", "Mean availability (%)", 100),
    ("pfd", "Mean unavailability (PFD)", 1),
    ("failures_per_hour", "Failures per year", YEAR_HOURS),
    ("hazardous_events_per_hour", "Hazardous events per year", YEAR_HOURS),
    ("mttf_hours", "MTTF (h)", 1),
    ("mttf_sd_hours", "SD of time to failure (h)", 1),
    ("survival_to_horizon", "P(no failure)", 1),
)


@dataclass(frozen=True)
class ChainQuestion:
    horizon_hours: float | None
    at_hours: Sequence[float]
    trains: int | None
    needed: Mapping[str, float]
    runs: int | None
    seed: int


def study_chains(paths: Sequence[Path], question: ChainQuestion) -> Report:
    if any(count != int(count) for count in question.needed.values()):
        raise InputError("--needed takes a whole number of trains")
    if len(paths) == 1:
        return _describe(*_solve(paths[0], question))
    results, errors = [], []
    for path in paths:
        try:
            results.append(_solve(path, question)[1])
        except InputError as error:
            errors.append({"file": str(path), "error": str(error)})
    if not results:
        raise InputError("\n".join(error["error"] for error in errors))
    return _compare(results, errors)


def _solve(path: Path, question: ChainQuestion) -> tuple[ChainModel, _Figures]:
    needed = {name: int(count) for name, count in question.needed.items()}
    file = read_chain(path, trains=question.trains, needed=needed)
    model = replace(file.model, horizon_hours=question.horizon_hours or file.model.horizon_hours)
    solution, failure = ChainSolution(model), first_failure(model)
    notes = [file.note] if file.note else []
    if unreachable := model.unreachable_states():
        notes.append(f"No rate leads from the start to {', '.join(map(repr, unreachable))}.")
    if math.isinf(failure.mean_hours):
        notes.append("The system may never be down, or too rarely to compute: no MTTF exists.")
    elif failure.mean_hours == 0:
        notes.append("The system is down from the start, so its MTTF is 0.")
    hours = question.at_hours or [model.horizon_hours]
    exact = {
        **_figures(model, solution.over_horizon(), failure),
        "steady_state": _figures(model, solution.steady_state()),
        "probabilities": _moments(model, hours, solution.probabilities(hours)),
    }
    result: _Figures = {
        "file": str(path),
        "title": file.title,
        "horizon_hours": model.horizon_hours,
    }
    simulated = {}
    if question.runs or not model.is_exponential:
        simulated = _simulate(path, model, question, notes)
        result["simulation"] = simulated
    if model.is_exponential:
        return model, {**result, "method": "exact", **exact, "notes": notes}
    notes.append("Some sojourns are not exponential, so the results are simulated.")
    return model, {
        **result,
        "method": "simulation",
        **simulated,
        "exponential": exact,
        "notes": notes,
    }


def _simulate(path: Path, model: ChainModel, question: ChainQuestion, notes: list[str]) -> _Figures:
    hours = [] if model.is_exponential else question.at_hours or [model.horizon_hours]
    rng = np.random.default_rng(question.seed)
    try:
        run = simulate_chain(model, question.runs or _DEFAULT_RUNS, rng, at_hours=hours)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if math.isnan(run.mttf_hours.value):
        notes.append("Failure is too rare to follow every run to it, so no MTTF was simulated.")
    if run.averages.failures_per_hour * model.horizon_hours * run.runs < 30:
        notes.append("Under 30 failures were simulated: raise --simulate for usable figures.")
    return {
        **_figures(model, run.averages, run.first_failure),
        "probabilities": _moments(model, hours, run.probabilities),
        "runs": run.runs,
        "seed": question.seed,
        "standard_errors": {
            "mean_availability": run.availability.se,
            "pfd": run.availability.se,
            "mttf_hours": run.mttf_hours.se,
        },
    }


def _moments(model: ChainModel, hours: Sequence[float], probabilities: Floats) -> list[_Figures]:
    return [
        {"hours": time, "states": dict(zip(model.states, row, strict=True))}
        for time, row in zip(hours, probabilities, strict=True)
    ]


def _figures(
    model: ChainModel, averages: Averages, failure: FirstFailure | None = None
) -> _Figures:
    figures: _Figures = {
        "mean_availability": averages.availability,
        "pfd": averages.unavailability,
        "failures_per_hour": averages.failures_per_hour,
    }
    if averages.hazardous_events_per_hour is not None:
        figures["hazardous_events_per_hour"] = averages.hazardous_events_per_hour
    if failure:
        figures["mttf_hours"], figures["mttf_sd_hours"] = failure.mean_hours, failure.sd_hours
        figures["survival_to_horizon"] = failure.survival_to_horizon
    figures["state_shares"] = dict(zip(model.states, averages.state_shares, strict=True))
    figures["phases"] = [
        {
            "name": phase.name,
            "mean_availability": hours[phase.up].sum() / hours.sum(),
            "state_shares": dict(zip(model.states, hours / hours.sum(), strict=True)),
        }
        for phase, hours in zip(model.phases, averages.state_hours, strict=True)
        if hours.sum() > 0
    ]
    return figures


def _describe(model: ChainModel, result: _Figures) -> Report:
    report = Report(result, result["notes"], partial(draw_model, model=model, result=result))
    hours = model.horizon_hours
    report.say(f"{result['title']}, over {show(hours)} h ({show(hours / YEAR_HOURS, 3)} y)")
    columns = {}
    if model.is_exponential:
        columns = {"Over the horizon": result, "Steady state": result["steady_state"]}
    if simulated := result.get("simulation"):
        columns[f"Simulated ({simulated['runs']} runs)"] = simulated
        columns["Its SE"] = simulated["standard_errors"]
    if not model.is_exponential:
        columns["If exponential"] = result["exponential"]
    report.table(
        ["Figure", *columns],
        (
            [heading, *(figures.get(key, math.nan) * factor for figures in columns.values())]
            for key, heading, factor in _FIGURES
            if key in result
        ),
    )
    shares = [("Share of time", result["state_shares"])]
    if len(model.phases) > 1:
        report.table(
            ["Phase", "Mean availability (%)"],
            ([phase["name"], 100 * phase["mean_availability"]] for phase in result["phases"]),
        )
        shares += [(f"In {phase['name']}", phase["state_shares"]) for phase in result["phases"]]
    if model.is_exponential:
        shares.append(("Steady state", result["steady_state"]["state_shares"]))
    shares += [(f"At {show(m['hours'])} h", m["states"]) for m in result["probabilities"]]
    report.table(
        ["State", *(heading for heading, _ in shares)],
        ([state, *(column[state] for _, column in shares)] for state in model.states),
    )
    return report


def _compare(results: list[_Figures], errors: list[dict[str, str]]) -> Report:
    report = Report({"models": results, "not_solved": errors})
    shown = [figure for figure in _FIGURES[:5] if any(figure[0] in result for result in results)]
    report.table(
        ["Model", "Years", *(heading for _, heading, _ in shown)],
        (
            [
                result["title"],
                show(result["horizon_hours"] / YEAR_HOURS, 3),
                *(result.get(key, math.nan) * factor for key, _, factor in shown),
            ]
            for result in results
        ),
    )
    titles_by_note: dict[str, list[str]] = {}
    for result in results:
        for note in result["notes"]:
            titles_by_note.setdefault(note, []).append(repr(result["title"]))
    report.notes += [f"{', '.join(titles)}: {note}" for note, titles in titles_by_note.items()]
    caveats = list(report.notes)
    report.notes += [f"Left out: {error['error']}" for error in errors]
    report.draw = partial(draw_comparison, results=results, notes=caveats)
    return report
