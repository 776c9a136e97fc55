"""The regimes that a level can be in, as a continuous-time Markov chain.

sound (three stages of age) -> rising at one of several rates, or jumping
rising -> a neighbouring rate, or stalled        jumping -> paused, or stalled
paused, stalled -> rising or jumping again
"""

import math

import numpy as np

from coilwatch.domain.arrays import Floats, Ints
from coilwatch.estimators.models.exponential import exponential
from coilwatch.estimators.models.onset.axis import SPAN
from coilwatch.estimators.models.onset.prior import Prior

STAGES = 3
"""Passed in order, which makes the hazard of onset rise with age and then level off."""
STALLED, PAUSED, JUMPING = range(STAGES, STAGES + 3)
SOUND, STANDING, MOVING = slice(STAGES), slice(JUMPING), slice(JUMPING, None)
RISING = slice(JUMPING + 1, None)
DOUBLING = math.log(2)

_JUMP_SPEED = 10
"""In multiples of the fastest rise."""
_FIRST_SEEN = {STALLED: 0.2, PAUSED: 0.05}
"""Of the assets whose wear began before their first reading. The rest are rising."""
_TIMES = 2 ** np.arange(-20, 5, 1 / 12)
_BETWEEN_TIMES = _TIMES * 2 ** (1 / 24)


class Regimes:
    def __init__(self, prior: Prior) -> None:
        self._prior = prior
        doublings = np.geomspace(*prior.doubling_grid)
        self.step = math.log(doublings[0] / doublings[1])
        """Between the logarithms of neighbouring rates."""
        self.slopes: Floats = np.zeros(RISING.start + len(doublings))
        self.slopes[RISING] = DOUBLING / doublings
        self.slopes[JUMPING] = _JUMP_SPEED * self.slopes[-1]
        self.first_rates: Floats = np.zeros(len(self.slopes))
        """The chance of each rate, for a new rise."""
        for share, median, spread in (
            (1 - prior.slow_share, prior.doubling, prior.doubling_spread),
            (prior.slow_share, prior.slow_doubling, prior.slow_spread),
        ):
            # Student's t with 6 degrees of freedom, so that a record can overrule the settings.
            density = (1 + (np.log(doublings / median) / spread) ** 2 / 6) ** -3.5
            self.first_rates[RISING] += share * density / density.sum()
        self.generator = self._generator()
        self._blocks = np.kron(np.eye(3), self.generator)
        self._blocks += np.kron(np.diag([1, 2], 1), np.diag(self.slopes))
        self.changes = np.empty((len(_TIMES), len(self.slopes), len(self.slopes), 3))
        """By time, regime after and regime before, for the paths that change: their probability,
        and that times the mean and the mean square of the rise. `nearest` fills it."""
        self._is_tabulated = np.zeros(len(_TIMES), dtype=bool)

    def at_first_reading(self, level: Floats, age: Floats) -> Floats:
        """The chance of each regime, as rows by regimes."""
        prior = self._prior
        log_odds = [math.log(p / (1 - p)) for p in (prior.begun_when_low, prior.begun_at_limit)]
        begun = 1 / (1 + np.exp(-np.interp(level, [-SPAN, 0], log_odds)))[:, None]
        worn = (1 - sum(_FIRST_SEEN.values())) * self.first_rates
        worn[list(_FIRST_SEEN)] = list(_FIRST_SEEN.values())
        stages = np.arange(STAGES)
        passed = (STAGES * age[:, None] / prior.wait) ** stages / np.cumprod(np.maximum(stages, 1))
        chances = begun * worn
        chances[:, SOUND] = (1 - begun) * passed / passed.sum(axis=1, keepdims=True)
        return np.asarray(chances)

    def nearest(self, time: Floats) -> tuple[Ints, Floats]:
        """Each time's place in `changes`, and its ratio to the time there, which is within 3%."""
        node = np.minimum(_BETWEEN_TIMES.searchsorted(time), len(_TIMES) - 1)
        if not self._is_tabulated[node].all():
            for each in np.unique(node[~self._is_tabulated[node]]).tolist():
                self.changes[each], self._is_tabulated[each] = self._within(_TIMES[each]), True
        return node, np.minimum(time / _TIMES[node], 2)

    def _within(self, time: float) -> Floats:
        """With Q the generator and S the slopes, the three moments are the top row of blocks of
        expm([[Q, S, 0], [0, Q, 2S], [0, 0, Q]] t)."""
        kept, rise = np.exp(np.diag(self.generator) * time), self.slopes * time
        stayed = np.array([np.diag(kept * rise**power) for power in range(3)])
        changed = np.array(np.hsplit(exponential(self._blocks * time)[: len(rise)], 3)) - stayed
        return np.where(changed > 1e-60, changed, 0).T  # Subnormal products are slow.

    def _generator(self) -> Floats:
        """A moving level changes regime as it rises, so those rates go with its slope."""
        prior, slopes, step = self._prior, self.slopes, self.step
        begins = (1 - prior.jump_share) * self.first_rates
        begins[JUMPING] = prior.jump_share
        rates = np.zeros((len(slopes), len(slopes)))
        rates[SOUND] = prior.fault_rate * begins
        rates[range(STAGES - 1), range(1, STAGES)] = STAGES / prior.wait
        rates[STAGES - 1] += STAGES / prior.wait * begins
        rates[STALLED], rates[PAUSED] = begins / prior.stall, begins / prior.pause
        rates[JUMPING, [STALLED, PAUSED]] = slopes[JUMPING] / prior.jump_size / 2
        rates[RISING, STALLED] = prior.stall_rate * slopes[RISING]

        rising = np.arange(RISING.start, len(slopes))
        either_way = math.hypot(prior.rate_scatter**2 / step, prior.acceleration)
        faster, slower = ((either_way + way * prior.acceleration) / (2 * step) for way in (1, -1))
        rates[rising[:-1], rising[1:]] = faster * slopes[rising[:-1]]
        rates[rising[1:], rising[:-1]] = slower * slopes[rising[1:]]
        # A faster fault may start on top of slow wear.
        rates[RISING] += (1 / prior.wait) * begins * (slopes > slopes[RISING, None])
        return np.asarray(rates - np.diag(rates.sum(axis=1)))
