"""The forecast that anyone can make in a spreadsheet, which a model has to beat."""

import numpy as np

from coilwatch.domain.arrays import Floats, Ints
from coilwatch.domain.scale import Scale
from coilwatch.domain.settings.profile import Indicator
from coilwatch.estimators.fitting.history import History

_MOST_AGES = 4
_QUANTILES = np.array([1 / 3, 1, 2])


def trend_line(
    history: History, rows: Ints, indicator: Indicator, goal: Floats | None = None
) -> Floats:
    """The 5, 50 and 95% quantiles of the hours until wear reaches `goal`, or the limit.

    A straight line (in log level for PD) through the last third of the record is carried on to the
    goal, and cut at four times the age. The outer quantiles are a third of that and twice that.
    """
    seen = np.flatnonzero(~np.isnan(history.wear))
    ages, wear = history.windows.age_hours[seen], history.wear[seen]
    limit = Scale(indicator.thresholds).wear_thresholds[-1:]
    goal = limit if goal is None else goal
    if indicator.is_logarithmic:
        wear, goal = np.log(np.maximum(wear, 1e-3 * limit)), np.log(goal)
    now, time = history.windows.age_hours[rows], ages - ages[0]
    end = np.maximum(np.searchsorted(seen, rows, side="right"), 1)
    start = np.clip(np.searchsorted(time, 2 / 3 * time[end - 1]), 0, np.maximum(end - 3, 0))
    sums = np.cumsum(np.pad([time, wear, time**2, time * wear], ((0, 0), (1, 0))), axis=1)
    t, y, tt, ty = (sums[:, end] - sums[:, start]) / (end - start)
    slope = (ty - t * y) / np.maximum(tt - t**2, 1e-12) * (end - start > 1)
    left = np.maximum(goal - y - slope * (now - ages[0] - t), 0)
    hours = np.minimum(left / np.maximum(slope, 1e-100), _MOST_AGES * now)
    return np.asarray(hours[:, None] * _QUANTILES)
