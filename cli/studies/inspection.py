"""`analyze inspection`: what an inspection interval costs in accuracy."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from coilwatch.cli.studies.report import Report, show
from coilwatch.domain.settings.profile import Model
from coilwatch.domain.time import describe_hours
from coilwatch.estimators.chains.inspection import (
    likelihood_error,
    longest_interval_for_bias,
    longest_interval_for_error,
    shortcut_bias,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def study_inspection(
    stated_rates: Sequence[float], interval_hours: float, units: int, target: float
) -> Report:
    rates = list(stated_rates or Model().rates_per_hour)
    bias = shortcut_bias(rates, interval_hours)
    error = likelihood_error(rates, interval_hours, units)
    for_bias = longest_interval_for_bias(rates, target)
    for_error = longest_interval_for_error(rates, target, units)
    report = Report(
        {
            "interval_hours": interval_hours,
            "units": units,
            "target": target,
            "rates_per_hour": rates,
            "shortcut_bias": bias,
            "likelihood_error": error,
            "longest_interval_hours": {"shortcut_bias": for_bias, "likelihood_error": for_error},
        }
    )
    report.say(f"{units} units, each inspected every {_describe(interval_hours)} until it fails")
    report.table(
        ["State", "Rate out (1/h)", "Shortcut is low by (%)", "Likelihood SE (%)"],
        (
            [str(len(rates) - k), rate, f"{100 * bias[k]:.2f}", show(100 * error[k], 4)]
            for k, rate in enumerate(rates)
        ),
    )
    report.table(
        [f"To stay within {100 * target:g}%", "Longest interval"],
        [["Shortcut bias", _describe(for_bias)], ["Likelihood SE", _describe(for_error)]],
    )
    if math.isnan(for_error):
        report.notes.append(
            f"With {units} units even continuous monitoring leaves a standard error of "
            f"{100 / math.sqrt(units):.1f}%. Reaching {100 * target:g}% takes more than "
            f"{target**-2:.0f} units."
        )
    if not stated_rates:
        report.notes.append("These default rates are illustrative. Give your own with --rate.")

    def draw(figure: "Figure") -> None:
        axes = figure.add_subplot()
        stay = 1 / max(rates)
        hours = np.geomspace(min(stay / 30, interval_hours), max(10 * stay, interval_hours), 80)
        errors = [100 * likelihood_error(rates, dt, units).max() for dt in hours]
        axes.plot(
            hours, [100 * shortcut_bias(rates, dt).max() for dt in hours], label="Shortcut bias"
        )
        axes.plot(hours, errors, label=f"Likelihood standard error, {units} units")
        axes.axhline(100 * target, c="grey", linestyle="--", label="Target")
        axes.axvline(interval_hours, c="grey", linestyle=":", label="This interval")
        axes.set(xscale="log", ylim=(0, 100), title="The error of the worst-estimated rate")
        axes.set(xlabel="Hours between inspections", ylabel="Error (%)")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.legend()

    report.draw = draw
    return report


def _describe(hours: float) -> str:
    if math.isnan(hours):
        return "none"
    return f"{show(hours, 5)} h" + (f" ({describe_hours(hours)})" if hours >= 48 else "")
