"""Training examples from a measured set: moments in its lives, seen in many ways."""

from collections.abc import Iterator, Sequence
from zlib import crc32

import numpy as np
from measured_sets import MeasuredSet
from scored_fleets import Fleet, stretched

from coilwatch.domain.scale import Scale
from coilwatch.domain.settings.profile import Profile
from coilwatch.estimators.fitting.history import History, beliefs_at
from coilwatch.estimators.fitting.landmarks import pinball
from coilwatch.estimators.forecasts.quantiles import HEADLINE, MEDIAN
from coilwatch.estimators.models.course import running_rate
from coilwatch.estimators.models.measured import measured_features, measured_share
from coilwatch.estimators.models.registry import course_model, fleet_model_for
from coilwatch.estimators.models.sisters import SOON
from coilwatch.stream.learning.backtest import STEPS_PER_LIFE, scored_rows

VIEWS, MOST_UNITS, LEAST_READINGS, MOST_READINGS = 24, 12, 6, 400


def measured_examples(measured: MeasuredSet) -> np.ndarray:
    """Rows of weight, target and inputs."""
    found = [
        _examples(ended, fleet.profile)
        for fleet in views(measured)
        if (ended := [each for each in fleet.histories if each.life_hours])
    ]
    rows = np.vstack(found)
    rows[:, 0] /= len(found)
    return rows


def views(measured: MeasuredSet) -> Iterator[Fleet]:
    """The set as other plants might have seen it: with fewer units and readings, a lower limit and
    another time scale. No network can then learn a set's own limit or length of life."""
    random, names = np.random.default_rng(crc32(measured.name.encode())), list(measured.units)
    usual = np.median([each.shape[1] for each in measured.units.values()])
    for _ in range(VIEWS):
        readings = min(usual, MOST_READINGS)
        if random.random() < 0.4 and readings > LEAST_READINGS:
            readings = LEAST_READINGS * (readings / LEAST_READINGS) ** random.random()
        units = {
            str(name): _thinned(measured.units[name], round(usual / readings))
            for name in random.permutation(names)[:MOST_UNITS]
        }
        share = random.uniform(0.45, 1) if random.random() < 0.65 else 1
        limit = measured.new + share * (measured.limit - measured.new)
        years = np.exp(random.uniform(np.log(0.05), np.log(40)))
        if (view := measured._replace(units=units, limit=limit)).usual_length() > 0:
            yield stretched(view, years)


def _examples(ended: Sequence[History], profile: Profile) -> np.ndarray:
    """Scores are ratios, so a view on which the prior loses little weighs more."""
    life = np.median([each.life_hours for each in ended])
    rows = [scored_rows(each, life / STEPS_PER_LIFE) for each in ended]
    model = course_model(fleet_model_for(profile), Scale(profile.indicator.thresholds))
    beliefs, windows = beliefs_at(model, ended, rows)
    answer, log_hours = model.by_prior(beliefs, windows)
    lives = np.repeat([each.life_hours for each in ended], list(map(len, rows)))
    rate = running_rate(windows)
    left, soon = np.maximum(lives - windows.age_hours, 1e-3 * life) * rate, SOON * life * rate
    loss = pinball(np.log(np.exp(log_hours[:, HEADLINE]) + soon[:, None]), np.log(left + soon))
    weights = (
        left / (left + soon) * (measured_share(answer) + 0.01) / len(left) / loss.mean() ** 0.5
    )
    target = np.log(left) - log_hours[:, MEDIAN]
    return np.column_stack([weights, target, measured_features(answer, log_hours)])


def _thinned(unit: np.ndarray, step: int) -> np.ndarray:
    count = unit.shape[1]
    return unit[:, np.union1d(np.arange(0, count, step), count - 1)]
