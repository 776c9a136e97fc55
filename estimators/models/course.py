"""The default model: what became of simulated assets whose course so far was like this one's."""

from functools import cache
from importlib.resources import files

import msgspec
import numpy as np
from scipy.special import ndtr

from coilwatch.domain.arrays import Floats
from coilwatch.domain.assessment import BEST_STATE
from coilwatch.domain.errors import InputError
from coilwatch.domain.scale import Scale
from coilwatch.estimators.forecasts.interface import Forecast
from coilwatch.estimators.forecasts.quantiles import HEADLINE, QuantileForecast
from coilwatch.estimators.models import record
from coilwatch.estimators.models.doubts import as_one_reading, by_inspections, just_risen, too_short
from coilwatch.estimators.models.features import UNTESTED, Answer, Context, ask
from coilwatch.estimators.models.measured import with_measured
from coilwatch.estimators.models.network import Network
from coilwatch.estimators.models.path import Path, observed_wear
from coilwatch.estimators.models.sisters import Sisters, sister_features
from coilwatch.estimators.windowing.window import Windows

_PACE_SD = 0.5
_GRADED = record.SIZE


class Driver(msgspec.Struct, frozen=True):
    """An operating condition that drives wear."""

    name: str
    mean: float
    sd: float
    effect: float
    """On the logarithm of life, of running one SD above the mean."""


class Course(msgspec.Struct, frozen=True):
    life_hours: float
    """The usual life, in thermal hours."""
    life_spread: float = UNTESTED
    """The SD of the logarithm of one asset's life about that."""
    network: str = "default-1"
    drivers: list[Driver] = []
    corrections: list[Network] = []
    """Each gives the fleet's own quantiles, about a centre between `life_hours` and the default
    network's median."""
    reliance: float = 1.0
    """How far that centre lies towards the median, from 0 to 1. Many lives need no such help."""
    details: list[str] = []
    """Signals that the corrections also read."""
    sisters: Sisters | msgspec.UnsetType = msgspec.UNSET
    """The fleet's own course, beside which a second network corrects the first."""


@cache
def shipped_network(name: str, logarithmic: bool) -> Network:
    """Each name has one network for levels that rise by factors, and one for the rest."""
    axis = "log" if logarithmic else "linear"
    file = files("coilwatch.estimators.models") / "networks" / f"{name}-{axis}.json"
    if not file.is_file():
        raise InputError(f"the model needs the network {name}, which this release does not have")
    return msgspec.json.decode(file.read_bytes(), type=Network)


class CourseModel:
    """Bayes' rule under a prior of simulated lives, worked out in advance.

    The prior holds smooth growth of many shapes, jumps, plateaus, stalls and noise, on a time scale
    that is mostly near the usual life and sometimes far from it. A network was trained on those
    lives to give the quantiles of the time until any level is reached, from a summary of the
    record. On an even scale, what other measured wear has done stands in for ended lives until the
    fleet has its own.

    The record runs on running hours, since a level does not keep step with the heat from week to
    week. The past year's heat sets the usual life, and other heat ahead scales the result.

    The belief is that summary, whether the last evidence was a state rather than a level, and for
    each driver the running hours at the last window, the hours counted and its mean over them.
    """

    def __init__(self, course: Course, path: Path, scale: Scale) -> None:
        self._course, self._path, self._scale = course, path, scale
        self._axis = record.Axis(scale)
        self._network = shipped_network(course.network, self._axis.logarithmic)

    def start(self) -> Floats:
        return np.zeros(_GRADED + 1 + 3 * len(self._course.drivers))

    def update(self, beliefs: Floats, windows: Windows) -> Floats:
        columns = [self._with_level(beliefs[:, : _GRADED + 1], windows)]
        for number, driver in enumerate(self._course.drivers):
            ran, counted, mean = beliefs[:, _GRADED + 1 + 3 * number :][:, :3].T
            score = (windows.signal(driver.name) - driver.mean) / driver.sd
            hours = np.where(np.isnan(score), 0, np.maximum(windows.running_hours - ran, 1e-6))
            gain = hours / np.maximum(counted + hours, 1e-6)
            mean = mean + gain * (np.clip(np.nan_to_num(score), -4, 4) - mean)
            columns.append(np.column_stack([windows.running_hours, counted + hours, mean]))
        return np.concatenate(columns, axis=1)

    def _with_level(self, beliefs: Floats, windows: Windows) -> Floats:
        wear, graded = windows.wear, windows.inspected
        if graded.any():
            # An inspection that agrees with the measured level only confirms it.
            facts, lines = record.unpack(beliefs)
            known = self._axis.wear(lines.level[:, -1])
            agrees = (self._scale.state_of_wear(known) == windows.state) & (facts.readings > 0)
            confirms = graded & agrees & (beliefs[:, _GRADED] == 0)
            wear = np.where(confirms, known, observed_wear(windows, self._scale))
            graded = graded & ~confirms
        seen = (windows.measured | windows.inspected) & ~np.isnan(wear)
        level = self._axis.progress(np.where(seen, wear, 0))
        trusted = windows.inspection | windows.inspected
        records = beliefs
        if windows.shift.any():
            unshifted = self._axis.progress(np.where(seen, wear - windows.shift, 0))
            records = record.shifted(beliefs, level - unshifted)
        after = record.extend(records, windows.running_hours, level, trusted)
        return np.where(seen[:, None], np.concatenate([after, graded[:, None]], axis=1), beliefs)

    def forecast(self, beliefs: Floats, windows: Windows, horizon_hours: float) -> Forecast:
        return QuantileForecast(self.log_hours_until(beliefs, windows), horizon_hours)

    def log_hours_until(
        self, beliefs: Floats, windows: Windows, wear: Floats | None = None
    ) -> Floats:
        """The logarithm of the hours until each row's `wear`, or failure, as rows by SCORES."""
        return self._log_hours(self._ask(beliefs, windows, wear), beliefs, windows, wear)

    def _log_hours(
        self, answer: Answer, beliefs: Floats, windows: Windows, wear: Floats | None = None
    ) -> Floats:
        log_hours = self._log_running_hours(answer)
        if self._axis.logarithmic:
            lives = self._course.life_hours / windows.past_factor
            for doubt in (too_short(beliefs, lives), risen := just_risen(beliefs)):
                if len(rows := np.flatnonzero(doubt.weight > 0)):
                    plain = self._ask(
                        as_one_reading(beliefs[rows], doubt.level[rows]),
                        windows.take(rows),
                        None if wear is None else wear[rows],
                    )
                    change = self._log_running_hours(plain) - log_hours[rows]
                    change = np.minimum(change, doubt.most_gain)
                    log_hours[rows] += doubt.weight[rows, None] * change
            if (weight := risen.weight * windows.inspection).any():
                line = by_inspections(beliefs, 1.0 if wear is None else self._axis.progress(wear))
                log_hours += weight[:, None] * np.minimum(line - log_hours, 0)
        elif self._course.sisters or self._course.life_spread == UNTESTED:
            network = shipped_network(f"{self._course.network}-measured", logarithmic=False)
            log_hours = with_measured(network, answer, log_hours)
        return self.from_now(log_hours, beliefs, windows)

    def by_prior(self, beliefs: Floats, windows: Windows) -> tuple[Answer, Floats]:
        """The log running hours until failure by the simulated lives alone, to train upon."""
        answer = self._ask(beliefs, windows)
        return answer, self._log_running_hours(answer)

    def _ask(self, beliefs: Floats, windows: Windows, wear: Floats | None = None) -> Answer:
        effects = [driver.effect for driver in self._course.drivers]
        driven = np.exp((_driver_means(beliefs) * effects).sum(axis=1))
        usual = self._course.life_hours * driven / windows.past_factor, self._course.life_spread
        context = Context(*usual, windows.from_new, beliefs[:, _GRADED] > 0)
        goal = 1.0 if wear is None else self._axis.progress(wear)
        return ask(self._network, self._summary(beliefs, windows), goal, context)

    def _log_running_hours(self, answer: Answer) -> Floats:
        if not self._course.sisters:
            return answer.guess[:, None] + answer.quantiles
        network = shipped_network(f"{self._course.network}-sisters", self._axis.logarithmic)
        centre, inputs = sister_features(self._course.sisters, answer)
        return centre[:, None] + network.quantiles(inputs)

    def _summary(self, beliefs: Floats, windows: Windows) -> record.Summary:
        """A life that has not been measured yet, as after a rewind, is taken for new."""
        records = beliefs[:, : record.SIZE]
        if (unseen := records[:, :1] == 0).any():
            new = self._axis.progress(self._scale.wear_at(np.full(len(records), 0.5)))
            begun = record.extend(records, np.zeros(len(records)), new, unseen[:, 0])
            records = np.where(unseen, begun, records)
        return record.Summary.of(records)

    def from_now(self, log_running_hours: Floats, beliefs: Floats, windows: Windows) -> Floats:
        """Running hours T from the last reading, as calendar hours from now. After s hours without
        a reading, T^2 / (T + s) are left: T - s at first, and then ever less but never nothing."""
        facts, _ = record.unpack(beliefs)
        silent = np.maximum(windows.running_hours - facts.began_hours - facts.hours, 0)[:, None]
        used = np.log1p(silent * np.exp(-log_running_hours))
        return np.asarray(log_running_hours - used - np.log(running_rate(windows))[:, None])

    def parameters(self, beliefs: Floats, windows: Windows) -> dict[str, Floats]:
        """The pace is the share of the typical path covered, over the share of a life taken."""
        summary = self._summary(beliefs, windows)
        facts, spread = summary.facts, np.array([[-1], [0], [1]]) * summary.level_sd
        low, wear, high = self._axis.wear(summary.level + spread)
        sd = np.where(
            beliefs[:, _GRADED] > 0, self._scale.band_width(wear) / 12**0.5, (high - low) / 2
        )
        share_of = self._path.share_of
        began = np.where(windows.from_new, 0, share_of(self._axis.wear(facts.start)))
        ran = facts.hours + windows.from_new * facts.began_hours
        taken = ran * _mean_heat(windows) / self._path.life_hours
        error = 0.05**2 + ((share_of(wear + sd) - share_of(wear - sd)) / 2) ** 2
        precision = taken**2 / error + 1 / _PACE_SD**2
        pace = (np.maximum(share_of(wear) - began, 0) * taken / error + 1 / _PACE_SD**2) / precision

        below = ndtr((self._scale.wear_thresholds[:-1] - wear[:, None]) / (sd[:, None] + 1e-300))
        alive = np.diff(below, prepend=0, append=1)
        given = np.arange(BEST_STATE, 0, -1) == windows.state[:, None]
        alive = np.where(windows.inspected[:, None], given, alive)
        failed = (windows.state == 0)[:, None]
        return {
            "pace": pace,
            "pace_sd": precision**-0.5,
            "true_level": self._scale.sign * wear,
            "true_level_sd": sd,
            "state_probabilities": np.hstack([alive * ~failed, failed]).round(6),
        }


class AdaptedModel(CourseModel):
    """The course model, corrected by networks that were trained on the fleet's own lives."""

    def forecast(self, beliefs: Floats, windows: Windows, horizon_hours: float) -> Forecast:
        log_hours = self._corrected(self._ask(beliefs, windows), beliefs, windows)
        return QuantileForecast(log_hours, horizon_hours)

    def plain_and_corrected(self, beliefs: Floats, windows: Windows) -> tuple[Floats, Floats]:
        """The course model's log quantiles and its own, for little more than the cost of one."""
        asked = self._ask(beliefs, windows), beliefs, windows
        return self._log_hours(*asked), self._corrected(*asked)

    def _corrected(self, answer: Answer, beliefs: Floats, windows: Windows) -> Floats:
        centre, inputs = self._fleet_inputs(answer, beliefs, windows)
        corrections = [each.quantiles(inputs) for each in self._course.corrections]
        log_hours = centre[:, None] + sum(corrections[1:], corrections[0]) / len(corrections)
        return self.from_now(log_hours, beliefs, windows)

    def fleet_inputs(self, beliefs: Floats, windows: Windows) -> tuple[Floats, Floats]:
        """The corrections' centre in log running hours, and their inputs. In one
        fleet, plain ages, levels and slopes mean something that they do not between fleets."""
        return self._fleet_inputs(self._ask(beliefs, windows), beliefs, windows)

    def _fleet_inputs(
        self, answer: Answer, beliefs: Floats, windows: Windows
    ) -> tuple[Floats, Floats]:
        summary, _, _, inputs, guess, quantiles = answer
        low, median, high = quantiles[:, HEADLINE].T
        life = self._course.life_hours / windows.past_factor
        facts = summary.facts
        own = [
            guess + median - np.log(life),
            median,
            median - low,
            high - median,
            np.log(_mean_heat(windows)),
            np.log((facts.hours + windows.from_new * facts.began_hours) / life + 0.02),
            summary.level,
            summary.means,
            np.arcsinh(3 * life[:, None] * summary.slopes[:, :4]),
            _driver_means(beliefs),
        ]
        own += [np.nan_to_num(windows.signal(name)) for name in self._course.details]
        return np.log(life) + self._course.reliance * own[0], np.column_stack([*own, inputs])


def running_rate(windows: Windows) -> Floats:
    """The hours of running, as hot as in the past year, that each hour ahead is worth."""
    return windows.ageing_rate / windows.past_factor


def _mean_heat(windows: Windows) -> Floats:
    ran = windows.running_hours
    return np.where(ran > 0, (windows.thermal_hours + 1e-9) / (ran + 1e-9), windows.past_factor)


def _driver_means(beliefs: Floats) -> Floats:
    return beliefs[:, _GRADED + 3 :: 3]
