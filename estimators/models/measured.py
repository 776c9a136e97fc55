"""How measured wear has departed from the simulated prior, for a record that has risen.

Its network is small and sees only the shape of a record, as there were few sets to learn from. None
of them was PD, so it serves the even scale alone.
"""

import numpy as np

from coilwatch.domain.arrays import Floats
from coilwatch.estimators.forecasts.quantiles import HEADLINE, MEDIAN
from coilwatch.estimators.models.features import Answer, way_left
from coilwatch.estimators.models.network import Network

_MOST_SHARE = 0.7
_RISEN, _SCATTERS = 0.1, 1.5
"""A record gets the most once it has risen by so much progress, beyond so many of its scatter."""
_MOST_AGES = 4


def with_measured(network: Network, answer: Answer, log_hours: Floats) -> Floats:
    """The prior's quantiles of the log running hours, moved towards those of measured lives."""
    found = log_hours[:, MEDIAN, None] + network.quantiles(measured_features(answer, log_hours))
    return log_hours + measured_share(answer)[:, None] * (found - log_hours)


def measured_share(answer: Answer) -> Floats:
    """The sets were all levels that wore. They say nothing of states, or of standing still."""
    summary = answer.summary
    rise = summary.slopes[:, 0] * summary.facts.hours - _SCATTERS * summary.scatters[:, 0]
    return np.asarray(_MOST_SHARE * np.clip(rise / _RISEN, 0, 1) * ~answer.context.graded)


def measured_features(answer: Answer, log_hours: Floats) -> Floats:
    """Levels are shares of the way from the start to the goal, and times are ratios to the prior's
    median, so that a nearer goal is like a lower limit."""
    summary, facts = answer.summary, answer.summary.facts
    low, median, high = log_hours[:, HEADLINE].T
    hours, slopes, latest = facts.hours + 1e-6 * np.exp(median), summary.slopes, summary.ends[:, -1]
    left, latest_left = (way_left(summary, at, answer.goal) for at in (summary.level, latest))
    gone = np.maximum(summary.level - facts.start, 0)
    way, rates = gone + left, np.maximum(slopes, 1e-30)
    by_lines = np.hstack(
        [left[:, None] / rates[:, :3], latest_left[:, None] / rates[:, [0, 1, 3, 5]]]
    )
    times = [
        np.minimum(by_lines, _MOST_AGES * hours[:, None]),
        hours,
        hours / np.maximum(facts.readings - 1, 1),
    ]
    sizes = np.column_stack([left, latest_left, facts.noise, summary.scatters[:, [0, 5]]])
    steepness = np.abs(slopes[:, 0]) + summary.slope_sds[:, 0] + 1e-3 / hours
    return np.column_stack(
        [
            np.arcsinh(np.log(np.column_stack(times)) - median[:, None]),
            np.log(sizes / way[:, None] + 1e-3),
            np.arcsinh(3 * np.diff(slopes[:, [0, 1, 5]]) / steepness[:, None]),
            np.arcsinh(10 * ((facts.start + latest) / 2 - summary.means[:, 0]) / (gone + 0.01)),
            np.arcsinh(10 * (latest - summary.level) / way),
            np.arcsinh(10 * (facts.highest - latest) / way),
            np.arcsinh(3 * facts.noise / left),
            gone / way,
            facts.readings**-0.5,
            np.log(high - low),
        ]
    )
