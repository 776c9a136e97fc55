"""Fits and backtests, for people."""

from collections.abc import Callable
from typing import Any

from coilwatch.cli.output import print_table, print_text
from coilwatch.domain.time import describe_hours
from coilwatch.stream.learning.backtest import ALPHA, FALSE_AFTER_INTERVALS


def show_fit(document: dict[str, Any]) -> None:
    _show_census(document)
    if document["estimates"]:
        rows = [
            [name.replace("_", " "), f"{each['value']:.4g}", _interval(each["low"], each["high"])]
            for name, each in document["estimates"].items()
        ]
        print_table(["Estimate", "Value", "95% interval"], rows, right=["Value"])
        print_text("Hours are running hours at the reference temperature.\n")
    if document["members"][1:]:
        rows = [
            [each["model"], f"{each['weight']:.0%}", _hours(each["pinball_loss_hours"])]
            for each in document["members"]
        ]
        headings = ["Member of auto", "Weight", "Loss on left-out assets"]
        print_table(headings, rows, right=headings[1:])
        print_text("")
    if indicators := sorted(document["indicators"], key=lambda each: -each["share"]):
        rows = [[each["name"], f"{each['share']:z.0%}"] for each in indicators]
        print_table(["Indicator", "Share of the index"], rows, right=["Share of the index"])
        print_text("")
    for each in document["drivers"]:
        print_text(
            f"Running at {each['name']} {each['mean'] + each['sd']:.4g} rather than "
            f"{each['mean']:.4g} multiplies life by {each['life_factor']:.2f}."
        )
    for note in document["notes"]:
        print_text(f"Note: {note}")
    print_text(f"Model {document['version']} is now current.")


def show_backtest(document: dict[str, Any]) -> None:
    _show_census(document)
    to_failure = document["target"] == "failure"
    shown = list(_COLUMNS.items())[: None if to_failure else 3]
    headings = ["Model", *(heading for _, (heading, _) in shown)]
    rows = [
        [each["model"], *(written(each[key]) for key, (_, written) in shown)]
        for each in document["models"]
    ]
    print_table(headings, rows, right=headings[1:])
    baselines = "age-only or state-only" if to_failure else "state-only or trend-line"
    print_text(
        f"\nEach asset was forecast by models fitted without it, in {document['folds']} folds.\n"
        f"Ratio: the loss over that of the better baseline ({baselines})."
    )
    if to_failure:
        print_text(
            f"Alpha-lambda: lives whose median RUL was within {ALPHA:.0%} at half life.\n"
            f"Horizon: how long before failure it came within {ALPHA:.0%} of the life for good.\n"
            "False alerts, per asset-year: those that cleared, or came more than "
            f"{FALSE_AFTER_INTERVALS} maintenance intervals early."
        )
    for note in document["notes"]:
        print_text(f"Note: {note}")


def _show_census(document: dict[str, Any]) -> None:
    print_text(
        f"Class {document['class']}: {document['assets']} assets, with {document['failures']} "
        f"failures and {document['censored']} censored lives.\n"
    )


def _interval(low: float, high: float) -> str:
    return f"{low:.3g} to {high:.3g}" if low <= high else "too few assets"


def _hours(hours: float | None) -> str:
    return "-" if hours is None else describe_hours(hours)


_COLUMNS: dict[str, tuple[str, Callable[[Any], str]]] = {
    "pinball_loss_hours": ("Pinball loss", _hours),
    "loss_ratio": ("Ratio", "{:.2f}".format),
    "coverage_90": ("90% coverage", "{:.0%}".format),
    "alpha_lambda_accuracy": ("Alpha-lambda", "{:.0%}".format),
    "prognostic_horizon_hours": ("Horizon", _hours),
    "alert_lead_time_hours": ("Alert lead", _hours),
    "missed_failures": ("Missed", str),
    "false_alerts_per_asset_year": ("False alerts", "{:.3f}".format),
}
