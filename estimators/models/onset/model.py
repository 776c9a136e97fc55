"""The onset model behind the interface of all models."""

from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

from coilwatch.domain.arrays import Bools, Floats
from coilwatch.domain.assessment import BEST_STATE
from coilwatch.domain.scale import Scale
from coilwatch.estimators.forecasts.interface import Forecast
from coilwatch.estimators.forecasts.quantiles import QuantileForecast
from coilwatch.estimators.models.onset.axis import SPAN, Axis
from coilwatch.estimators.models.onset.filter import Filter, Hypotheses
from coilwatch.estimators.models.onset.first_passage import first_passage
from coilwatch.estimators.models.onset.prior import Prior
from coilwatch.estimators.models.onset.regimes import DOUBLING, RISING, Regimes
from coilwatch.estimators.models.path import observed_wear
from coilwatch.estimators.windowing.window import Windows

_PRIOR_READINGS, _MOST_READINGS, _MOST_SDS = 4, 50, 3.0
"""How the noise is learned: the prior's weight, the memory, and where errors are cut."""
_SAME_CONDITIONS_HOURS = 720.0
"""Windows within about a month share the error of their correction for load and weather."""
_LASTING_HOURS, _NOTABLE_RISE, _TESTS_APART_HOURS = 120.0, 0.4, 2000.0
"""For `doubled`. The first is there because a few bad days are no rise."""
_ROWS_AT_ONCE = 128
_HEADLINE, _SHORT_AND_MEDIAN = np.array([0.05, 0.5, 0.95]), np.array([0.1, 0.5])


class Record(NamedTuple):
    """The columns of a belief before its drivers and its hypotheses."""

    readings: Floats
    running_hours: Floats
    """At the last window."""
    unseen: Floats
    """The time on the wear clock since the last reading."""
    age_hours: Floats
    level: Floats
    """These two are of the last reading."""
    step: Floats
    step_hours: Floats
    """From the reading before it."""
    scatter: Floats
    scatter_count: Floats
    """The mean squared error of so many recent readings."""
    graded: Floats
    """1 if the last evidence was a state and not a level."""
    log_likelihood: Floats
    watched_hours: Floats
    """From the first reading to the last."""

    @classmethod
    def of(cls, beliefs: Floats) -> Self:
        return cls(*beliefs[:, :_RECORD].T)


_RECORD = len(Record._fields)


class OnsetModel:
    """Its *wear clock* is running time, in usual lives, weighted by the past year's heat and by
    any condition that drives wear. It does not follow the heat from week to week, as a level does
    not."""

    def __init__(self, prior: Prior, scale: Scale) -> None:
        self.prior, self.axis = prior, Axis(scale, logarithmic=prior.logarithmic)
        self._scale, self._regimes = scale, Regimes(prior)
        self._filter = Filter(prior, self._regimes)
        self._own = _RECORD + 2 * len(prior.drivers)
        self._noises, zero = np.square(prior.noises), np.zeros(1)
        new = self._filter.first(zero - SPAN, self._noises[None], zero, zero)
        self._start = np.append(np.zeros(self._own), new)

    def start(self) -> Floats:
        """Until it is measured, as after a rewind, an asset is taken for new."""
        return self._start.copy()

    def update(self, beliefs: Floats, windows: Windows) -> Floats:
        after = beliefs.copy()
        record, table = Record.of(after), self._table(after)
        ran = np.maximum(windows.running_hours - record.running_hours, 0)
        self._follow_drivers(after, windows, ran)
        record.unseen[:] += ran * self._clock_rate(after, windows)
        record.running_hours[:] = windows.running_hours
        count = record.scatter_count[:, None]
        faded = (self._noises - self._noises[0]) * np.expm1(count / -self.prior.noise_fading)
        usual = _PRIOR_READINGS * (self._noises + faded) + count * record.scatter[:, None]
        usual /= _PRIOR_READINGS + count
        seen, level, noise = self._reading(record, table, windows, usual)
        if windows.shift.any():
            shift = seen * (level - self.axis.level(np.nan_to_num(windows.wear - windows.shift)))
            self._shift(record, Hypotheses.of(table), np.where(windows.shift != 0, shift, 0))

        is_first = record.readings == 0
        hours = np.where(
            is_first, _SAME_CONDITIONS_HOURS, windows.age_hours - record.age_hours + 1e-6
        )
        if windows.correction_sd.any():
            shared = windows.correction_sd * self.axis.slope(self.axis.wear(level))
            noise = noise + (shared**2 * np.maximum(_SAME_CONDITIONS_HOURS / hours, 1))[:, None]
        found, log_likelihood = self._filter.after(table, level, noise, record.unseen, hours)
        if is_first.any():
            found[is_first] = self._first(level, noise, windows)[is_first]
            log_likelihood[is_first] = 0
        step = level - record.level
        new = Record(
            record.readings + 1,
            windows.running_hours,
            0 * hours,
            windows.age_hours,
            level,
            step,
            hours,
            *_scatter(record, step, hours, usual[:, -1], windows.inspected),
            windows.inspected.astype(np.float64),
            record.log_likelihood + log_likelihood,
            record.watched_hours + hours * ~is_first,
        )
        rows = slice(None) if seen.all() else seen
        after[rows, :_RECORD], table[rows] = np.array(new).T[rows], found[rows]
        return after

    def forecast(self, beliefs: Floats, windows: Windows, horizon_hours: float) -> Forecast:
        return QuantileForecast(self.log_hours_until(beliefs, windows), horizon_hours)

    def log_hours_until(
        self, beliefs: Floats, windows: Windows, wear: Floats | None = None
    ) -> Floats:
        """The logarithm of the hours until each row's `wear`, or the limit, as rows by SCORES.

        Of a time T from the last reading, T^2 / (T + s) is left after s without one: T - s at
        first, and then ever less but never nothing.
        """
        now = self.hypotheses(beliefs)
        distance = (0.0 if wear is None else self.axis.level(wear)[:, None, None]) - now.trend
        spread = now.trend_variance + np.square(self.prior.wanders)[:, None]
        weight = now.weight.sum(axis=1) + 1e-300
        mean = (now.weight * distance).sum(axis=1) / weight
        variance = (now.weight * (spread + (distance - mean[:, None]) ** 2)).sum(axis=1) / weight
        parts = (slice(n, n + _ROWS_AT_ONCE) for n in range(0, len(weight), _ROWS_AT_ONCE))
        passage = first_passage(self.prior)
        log_times = np.concatenate(
            [passage.log_quantiles(weight[p], mean[p], np.abs(variance[p])) for p in parts]
        )
        record = Record.of(beliefs)
        log_times -= np.log1p((record.unseen * (record.readings > 0))[:, None] / np.exp(log_times))
        return np.asarray(log_times - np.log(self.rate_ahead(beliefs, windows))[:, None])

    def parameters(self, beliefs: Floats, windows: Windows) -> dict[str, Floats]:
        """`onset_hours` is the time since the rise began. It and `doubling_hours` are NaN unless
        the level is more likely rising than not."""
        now, record = self.hypotheses(beliefs), Record.of(beliefs)
        rising = now.weight[:, :, RISING].sum(axis=1)
        chance = rising.sum(axis=1)
        if_likely = np.where(chance > 0.5, 1.0, np.nan)
        began_hours = _total((now.weight * now.rise_hours)[:, :, RISING]) / chance
        doubling = self._doubling_times(rising, _HEADLINE)
        doubling /= self.rate_ahead(beliefs, windows)[:, None]
        paces = self._regimes.slopes[RISING] / SPAN
        pace = (rising * paces).sum(axis=1)

        level = _total(now.weight * now.trend)
        off = now.trend - level[:, None, None]
        sd = np.sqrt(np.abs(_total(now.weight * (now.trend_variance + off**2)))) + 1e-12
        low, wear, high = self.axis.wear(level + np.array([[-1], [0], [1]]) * sd)
        below = ndtr((self._thresholds - level[:, None]) / sd[:, None])
        alive = np.diff(below, prepend=0, append=1)
        given = np.arange(BEST_STATE, 0, -1) == windows.state[:, None]
        alive = np.where(windows.inspected[:, None], given, alive)
        failed = (windows.state == 0)[:, None]
        return {
            "pace": pace,
            "pace_sd": np.sqrt(np.abs((rising * paces**2).sum(axis=1) - pace**2)),
            "true_level": self._scale.sign * wear,
            "true_level_sd": (high - low) / 2,
            "state_probabilities": np.hstack([alive * ~failed, failed]).round(6),
            "wearing_probability": chance.round(6),
            "onset_hours": if_likely * (began_hours + windows.age_hours - record.age_hours),
            "doubling_hours": doubling * (if_likely[:, None] if self.prior.logarithmic else np.nan),
        }

    def doubled(self, beliefs: Floats, windows: Windows) -> tuple[Floats, Floats]:
        """Where the trend has more likely than not risen by half since its latest rise began: the
        median hours that a doubling takes, and the factor of the rise. Else NaN.

        A doubling takes at most as long as the rise has lasted, which covers a jump. Between two
        tests that are months apart it is what they show, but no less than its 10% quantile.
        """
        now, record = self.hypotheses(beliefs), Record.of(beliefs)
        gain = now.trend - now.base
        weight = now.weight * ((now.rise_hours >= _LASTING_HOURS) & (gain >= _NOTABLE_RISE))
        hours, factor = np.full((2, len(beliefs)), np.nan)
        if len(rows := np.flatnonzero(_total(weight) > 0.5)):
            weight, gain, slopes = weight[rows], gain[rows], self._regimes.slopes
            per_hour = (self._clock_rate(beliefs, windows) * windows.duty)[rows, None, None]
            elapsed = per_hour * now.rise_hours[rows] + 1e-300
            own = np.maximum(slopes, np.minimum(gain, DOUBLING) / elapsed)
            off = np.log(np.clip(own, *slopes[RISING][[0, -1]])[..., None] / slopes[RISING])
            shares = weight[..., None] * np.maximum(1 - np.abs(off) / self._regimes.step, 0)
            times = self._doubling_times(shares.sum(axis=2).sum(axis=1), _SHORT_AND_MEDIAN)
            short, median = times.T / per_hour[:, 0, 0]
            apart_hours = record.step_hours[rows]
            measured = np.maximum(
                DOUBLING * apart_hours / np.maximum(record.step[rows], 0.01), short
            )
            hours[rows] = np.where(apart_hours >= _TESTS_APART_HOURS, measured, median)
            factor[rows] = np.exp(_total(weight * gain) / _total(weight))
        return hours, factor

    def shares_of_evidence(self, beliefs: Floats) -> Floats:
        """Of the wear ahead, the share that rests on the asset's own record and on its sisters', as
        two columns. The rest is the settings'.

        A record tells nothing of a rise that has not begun. Of one that has, it tells as much as it
        has narrowed the variance of the log rate.
        """
        rising = self.hypotheses(beliefs).weight[:, :, RISING].sum(axis=1)
        chance, log_rates = rising.sum(axis=1), np.log(self._regimes.slopes[RISING])
        weights = np.vstack([self._regimes.first_rates[RISING], rising / chance[:, None]])
        variance = weights @ log_rates**2 - (weights @ log_rates) ** 2
        own = chance * np.clip(1 - variance[1:] / variance[0], 0, 1)
        sisters = (chance - own) * self.prior.learned_rate + (1 - chance) * self.prior.learned_life
        return np.column_stack([own, sisters])

    def hypotheses(self, beliefs: Floats) -> Hypotheses:
        return Hypotheses.of(self._table(beliefs))

    def rate_ahead(self, beliefs: Floats, windows: Windows) -> Floats:
        """Of the wear clock per calendar hour, at the duty and heat that are expected."""
        return self._clock_rate(beliefs, windows) * windows.ageing_rate / windows.past_factor

    @cached_property
    def _thresholds(self) -> Floats:
        return self.axis.level(self._scale.wear_thresholds[:-1])

    def _table(self, beliefs: Floats) -> Floats:
        return beliefs[:, self._own :].reshape(len(beliefs), *self._filter.shape)

    def _clock_rate(self, beliefs: Floats, windows: Windows) -> Floats:
        """Per running hour."""
        rate = self._within_range(windows.past_factor) / self.prior.life_hours
        for number, driver in enumerate(self.prior.drivers):
            rate = rate * np.exp(-driver.effect * beliefs[:, _RECORD + 2 * number + 1])
        return np.asarray(rate)

    def _within_range(self, heat: Floats) -> Floats:
        return np.asarray(
            np.minimum(np.maximum(heat, 1 / self.prior.heat_range), self.prior.heat_range)
        )

    def _follow_drivers(self, beliefs: Floats, windows: Windows, ran: Floats) -> None:
        """Each has two columns: the running hours for which it is known, and its mean score."""
        for number, driver in enumerate(self.prior.drivers):
            counted, mean = beliefs[:, _RECORD + 2 * number :][:, :2].T
            score = (windows.signal(driver.name) - driver.mean) / driver.sd
            hours = np.where(np.isnan(score), 0, np.maximum(ran, 1e-6))
            counted += hours
            mean += (
                hours / np.maximum(counted, 1e-6) * (np.clip(np.nan_to_num(score), -4, 4) - mean)
            )

    def _reading(
        self, record: Record, table: Floats, windows: Windows, noise: Floats
    ) -> tuple[Bools, Floats, Floats]:
        """Which windows bring evidence, with its level and variance. A state stands for the middle
        of its band, unless it only confirms the measured level."""
        wear, seen = windows.wear, windows.measured
        if (graded := windows.inspected).any():
            now = Hypotheses.of(table)
            known = self._scale.state_of_wear(self.axis.wear(_total(now.weight * now.trend)))
            confirms = (known == windows.state) & (record.readings > 0) & (record.graded == 0)
            wear, seen = observed_wear(windows, self._scale), np.where(graded, ~confirms, seen)
            width = self._scale.band_width(wear) * self.axis.slope(wear)
            noise = np.where(graded[:, None], width[:, None] ** 2 / 12, noise)
        seen = seen & ~np.isnan(wear)
        return seen, self.axis.level(np.where(seen, wear, 0)), noise

    def _first(self, level: Floats, noise: Floats, windows: Windows) -> Floats:
        prior = self.prior
        ran = windows.running_hours
        aged = ran * self._within_range(windows.thermal_hours / (ran + 1e-9))
        age = aged / prior.life_hours + np.where(windows.from_new, 0, prior.unknown_age)
        settling = windows.from_new * np.exp(-windows.age_hours / prior.wander_hours)
        return self._filter.first(level, noise, age, np.asarray(prior.settling * settling))

    @staticmethod
    def _shift(record: Record, now: Hypotheses, by: Floats) -> None:
        """As if every level so far had been that much higher."""
        record.level[:] += by
        now.trend[:] += by[:, None, None]
        now.base[:] += by[:, None, None]

    def _doubling_times(self, weights: Floats, probabilities: Floats) -> Floats:
        """Quantiles on the wear clock. Each rate's weight stands for the rates around it."""
        fastest_first = weights[:, ::-1]
        reached = np.cumsum(fastest_first, axis=1)
        wanted = reached[:, -1:] * probabilities
        cell = np.count_nonzero(reached[:, None, :] < wanted[:, :, None], axis=2)
        over = np.take_along_axis(reached, cell, 1) - wanted
        place = cell + 0.5 - over / np.take_along_axis(fastest_first, cell, 1)
        return np.asarray(self.prior.doubling_grid[1] * np.exp(self._regimes.step * place))


def _scatter(
    record: Record, step: Floats, hours: Floats, usual: Floats, graded: Bools
) -> tuple[Floats, Floats]:
    """By how far a reading lies off the line through the two before it, which no trend moves."""
    ratio = hours / (record.step_hours + 1e-6)
    error = np.minimum(
        (step - ratio * record.step) ** 2 / (2 + 2 * ratio * (1 + ratio)), _MOST_SDS**2 * usual
    )
    counts = (record.readings >= 2) & (record.graded == 0) & ~graded
    count = np.minimum(record.scatter_count + counts, _MOST_READINGS)
    return record.scatter + counts / np.maximum(count, 1) * (error - record.scatter), count


def _total(by_hypothesis: Floats) -> Floats:
    return np.asarray(by_hypothesis.reshape(len(by_hypothesis), -1).sum(axis=1))
