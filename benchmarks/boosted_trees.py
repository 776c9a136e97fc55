"""Scores a fit to half of each measured set beside boosted trees, on the other half.

    python benchmarks/boosted_trees.py FOLDER [SET ...]

It needs `pip install '.[bench]'`. The loss is the pinball loss of the RUL in hours.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from measured_sets import read_set
from no_failures import forecasts
from scored_fleets import Fleet, stretched
from sklearn.ensemble import HistGradientBoostingRegressor

from coilwatch.estimators.fitting.classes import as_seen_by, fit_class
from coilwatch.estimators.fitting.history import History
from coilwatch.estimators.fitting.landmarks import pinball
from coilwatch.estimators.models.registry import fleet_model_for
from coilwatch.stream.learning.backtest import STEPS_PER_LIFE, scored_rows

SETS = "virkler_crack", "device_b", "dust_filter", "tongji_battery"


def table(histories: Sequence[History], life: float) -> tuple[np.ndarray, np.ndarray]:
    """Age, starting level, mean heat, and the level and slope over the last 3, 10 and 30% of a
    life; and the RUL."""
    rows, left = [], []
    for history in histories:
        seen, windows = ~np.isnan(history.wear), history.windows
        ages, wear = windows.age_hours[seen], history.wear[seen]
        for row in scored_rows(history, life / STEPS_PER_LIFE):
            age = windows.age_hours[row]
            end = max(np.searchsorted(ages, age, "right"), 1)
            rows.append([age, wear[:end][:3].mean(), np.log(windows.heat_factor[: row + 1]).mean()])
            for share in (0.03, 0.1, 0.3):
                last = slice(min(np.searchsorted(ages, age - share * life), end - 1), end)
                time = ages[last] - ages[last].mean()
                rows[-1] += [wear[last].mean(), time @ wear[last] / (time @ time + 1e-9)]
            left.append(history.life_hours - age)
    return np.array(rows), np.array(left)


def compare(fleet: Fleet) -> tuple[float, float]:
    """The ratio of the losses, and the coverage. The trees can learn from ended lives only."""
    order = np.random.default_rng(0).permutation(len(fleet.histories))
    training, left_out = ([fleet.histories[n] for n in order[half::2]] for half in (0, 1))
    ended, left_out = ([each for each in own if each.life_hours] for own in (training, left_out))
    life = np.median([each.life_hours for each in ended])
    (known, lasted), (asked, truth) = table(ended, life), table(left_out, life)
    trees = [
        HistGradientBoostingRegressor(loss="quantile", quantile=p).fit(known, np.log(lasted))
        for p in (0.05, 0.5, 0.95)
    ]
    theirs = np.sort(np.exp(np.column_stack([each.predict(asked) for each in trees])))
    model = fleet_model_for(fleet.profile, fit_class(training, fleet.profile).fleet)
    rows = [scored_rows(each, life / STEPS_PER_LIFE) for each in left_out]
    ours = forecasts(model, as_seen_by(model, left_out, fleet.profile), rows)
    held = (ours[:, 0] <= truth) & (truth <= ours[:, 2])
    return pinball(ours, truth).mean() / pinball(theirs, truth).mean(), held.mean()


if __name__ == "__main__":
    found = []
    for name in sys.argv[2:] or SETS:
        found.append(compare(stretched(read_set(name, Path(sys.argv[1])))))
        print(f"| {name} | {found[-1][0]:.2f} ({found[-1][1]:.0%}) |", flush=True)
    ratios, coverage = np.transpose(found)
    print(f"| Mean | {np.exp(np.log(ratios).mean()):.2f} ({coverage.mean():.0%}) |")
