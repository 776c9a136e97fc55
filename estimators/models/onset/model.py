"""The onset model behind the interface of all models."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from coilwatch.domain.arrays import Bools, Floats
from coilwatch.domain.assessment import BEST_STATE
from coilwatch.domain.scale import Scale
from coilwatch.estimators.forecasts.interface import Forecast
from coilwatch.estimators.forecasts.quantiles import QuantileForecast
from coilwatch.estimators.models.onset.axis import SPAN, Axis
from coilwatch.estimators.models.onset.filter import Evidence, Filter, Hypotheses
from coilwatch.estimators.models.onset.first_passage import first_passage
from coilwatch.estimators.models.onset.prior import Prior
from coilwatch.estimators.models.onset.record import Record, learn_noise
from coilwatch.estimators.models.onset.regimes import DOUBLING, RISING, Regimes
from coilwatch.estimators.models.path import observed_wear
from coilwatch.estimators.models.steps import as_beliefs, by_step, faded, held, previous, summed
from coilwatch.estimators.normal import probability_below
from coilwatch.estimators.windowing.window import Windows

_SAME_CONDITIONS_HOURS = 720.0
"""Windows within about a month share the error of their correction for load and weather."""
_LASTING_HOURS, _NOTABLE_RISE, _TESTS_APART_HOURS = 120.0, 0.4, 2000.0
"""For `doubled`. The first is there because a few bad days are no rise."""
_HEADLINE, _SHORT_AND_MEDIAN = np.array([0.05, 0.5, 0.95]), np.array([0.1, 0.5])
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
        zero = np.zeros(1)
        new = self._filter.first(zero - SPAN, np.square([prior.noises]), zero, zero)
        self._start = np.append(np.zeros(self._own), new)

    def start(self) -> Floats:
        """Until it is measured, as after a rewind, an asset is taken for new."""
        return self._start.copy()

    def update(self, beliefs: Floats, windows: Windows) -> Floats:
        """The steps are worked out in runs. A first reading ends one. A state after a level begins
        one, since it takes the belief before it to tell whether it only confirms that level."""
        rest, found = by_step(windows, beliefs), []
        while len(rest):
            record, is_level = Record.of(beliefs), rest.measured & ~rest.inspected
            had_level = (record.graded == 0) | np.logical_or.accumulate(is_level)
            is_last = ((is_level | rest.inspected) & (record.readings == 0)).sum(axis=1)
            is_last[:-1] += (rest.inspected[1:] & had_level[:-1]).sum(axis=1)
            count = np.append(np.flatnonzero(is_last), len(rest))[0] + 1
            found.append(self._run(beliefs, rest.take(slice(count))))
            beliefs, rest = found[-1][-len(beliefs) :], rest.take(slice(count, None))
        return found[0] if len(found) == 1 else np.concatenate(found)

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
        log_times = first_passage(self.prior).log_quantiles(weight, mean, np.abs(variance))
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
        below = probability_below((self._thresholds - level[:, None]) / sd[:, None])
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
            per_hour = self._clock_rate(self._scores(beliefs), windows) * windows.duty
            per_hour = per_hour[rows, None, None]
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
        rate = self._clock_rate(self._scores(beliefs), windows)
        return rate * windows.ageing_rate / windows.past_factor

    @cached_property
    def _thresholds(self) -> Floats:
        return self.axis.level(self._scale.wear_thresholds[:-1])

    def _table(self, beliefs: Floats) -> Floats:
        return beliefs[:, self._own :].reshape(len(beliefs), *self._filter.shape)

    def _run(self, beliefs: Floats, steps: Windows) -> Floats:
        """Only its first step may have a state after a level, and only its last a first reading."""
        record, table = Record.of(beliefs), self._table(beliefs)
        seen, level, band_noise = self._reading(record, table, steps)
        ran = np.maximum(np.diff(steps.running_hours, axis=0, prepend=[record.running_hours]), 0)
        drivers = self._follow_drivers(beliefs, steps, ran)
        passed = ran * self._clock_rate(drivers[1::2], steps)
        time = faded(
            record.unseen, previous(np.ones(len(beliefs)), np.where(seen, 0.0, 1.0)), passed
        )
        shift = np.zeros(seen.shape)
        if steps.shift.any():
            earlier = self.axis.level(np.nan_to_num(steps.wear - steps.shift))
            shift = np.where(seen & (steps.shift != 0), level - earlier, 0)

        is_first = record.readings == 0
        age = held(record.age_hours, steps.age_hours, seen)
        last_level = held(record.level, level, seen)
        hours = steps.age_hours - previous(record.age_hours, age) + 1e-6
        hours = np.where(is_first, _SAME_CONDITIONS_HOURS, hours)
        step = level - (previous(record.level, last_level) + shift)
        after = Record(
            readings=summed(record.readings, seen),
            running_hours=steps.running_hours,
            unseen=time * ~seen,
            age_hours=age,
            level=last_level,
            step=held(record.step, step, seen),
            step_hours=held(record.step_hours, hours, seen),
            scatter=record.scatter,
            scatter_count=record.scatter_count,
            graded=held(record.graded, steps.inspected, seen),
            log_likelihood=record.log_likelihood,
            watched_hours=summed(record.watched_hours, hours * (seen & ~is_first)),
        )
        after, noise = learn_noise(self.prior, record, after, seen)
        noise = np.where(steps.inspected[..., None], band_noise[..., None], noise)
        if steps.correction_sd.any():
            shared = steps.correction_sd * self.axis.slope(self.axis.wear(level))
            noise += (shared**2 * np.maximum(_SAME_CONDITIONS_HOURS / hours, 1))[..., None]

        evidence = Evidence(seen & ~is_first, level, noise, time * seen, hours, shift)
        found, log_likelihood = self._filter.after(beliefs, self._own, evidence)
        if (begins := seen[-1] & is_first).any():
            tables = self._first(level[-1], noise[-1], steps.take(-1)).reshape(len(beliefs), -1)
            found[-1, begins, self._own :] = tables[begins]
        after = after._replace(log_likelihood=summed(record.log_likelihood, log_likelihood))
        found = found.reshape(seen.size, -1)
        found[:, : self._own] = as_beliefs(*after, *drivers)
        return found

    def _clock_rate(self, scores: Iterable[Floats], windows: Windows) -> Floats:
        """Per running hour, given each driver's mean score."""
        rate = self._within_range(windows.past_factor) / self.prior.life_hours
        for driver, score in zip(self.prior.drivers, scores, strict=True):
            rate = rate * np.exp(-driver.effect * score)
        return np.asarray(rate)

    def _scores(self, beliefs: Floats) -> Floats:
        return beliefs[:, _RECORD + 1 : self._own : 2].T

    def _within_range(self, heat: Floats) -> Floats:
        return np.asarray(
            np.minimum(np.maximum(heat, 1 / self.prior.heat_range), self.prior.heat_range)
        )

    def _follow_drivers(self, beliefs: Floats, steps: Windows, ran: Floats) -> list[Floats]:
        """Each has two columns: the running hours for which it is known, and its mean score."""
        found = []
        for number, driver in enumerate(self.prior.drivers):
            counted, mean = beliefs[:, _RECORD + 2 * number :][:, :2].T
            score = (steps.signal(driver.name) - driver.mean) / driver.sd
            hours = np.where(np.isnan(score), 0, np.maximum(ran, 1e-6))
            counted = summed(counted, hours)
            gain = hours / np.maximum(counted, 1e-6)
            found += [counted, faded(mean, 1 - gain, gain * np.clip(np.nan_to_num(score), -4, 4))]
        return found

    def _reading(
        self, record: Record, table: Floats, steps: Windows
    ) -> tuple[Bools, Floats, Floats]:
        """Which windows bring evidence, with its level, and its variance if it is a state. A state
        stands for the middle of its band, unless it only confirms the measured level."""
        wear, seen, width = steps.wear, steps.measured, np.zeros(steps.wear.shape)
        if (graded := steps.inspected).any():
            now = Hypotheses.of(table)
            known = self._scale.state_of_wear(self.axis.wear(_total(now.weight * now.trend)))
            confirms = (known == steps.state) & (record.readings > 0) & (record.graded == 0)
            wear, seen = observed_wear(steps, self._scale), np.where(graded, ~confirms, seen)
            width = self._scale.band_width(wear) * self.axis.slope(wear)
        seen = seen & ~np.isnan(wear)
        return seen, self.axis.level(np.where(seen, wear, 0)), width**2 / 12

    def _first(self, level: Floats, noise: Floats, windows: Windows) -> Floats:
        prior = self.prior
        ran = windows.running_hours
        aged = ran * self._within_range(windows.thermal_hours / (ran + 1e-9))
        age = aged / prior.life_hours + np.where(windows.from_new, 0, prior.unknown_age)
        settling = windows.from_new * np.exp(-windows.age_hours / prior.wander_hours)
        return self._filter.first(level, noise, age, np.asarray(prior.settling * settling))

    def _doubling_times(self, weights: Floats, probabilities: Floats) -> Floats:
        """Quantiles on the wear clock. Each rate's weight stands for the rates around it."""
        fastest_first = weights[:, ::-1]
        reached = np.cumsum(fastest_first, axis=1)
        wanted = reached[:, -1:] * probabilities
        cell = np.count_nonzero(reached[:, None, :] < wanted[:, :, None], axis=2)
        over = np.take_along_axis(reached, cell, 1) - wanted
        place = cell + 0.5 - over / np.take_along_axis(fastest_first, cell, 1)
        return np.asarray(self.prior.doubling_grid[1] * np.exp(self._regimes.step * place))


def _total(by_hypothesis: Floats) -> Floats:
    return np.asarray(by_hypothesis.reshape(len(by_hypothesis), -1).sum(axis=1))
