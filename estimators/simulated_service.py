"""Seeded, simulated motors in service: most stand still for years, and many outlast the record."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from coilwatch.domain.arrays import Floats
from coilwatch.domain.time import YEAR_HOURS

LIMIT_NC = 25.0
_STEP_YEARS = 168 / YEAR_HOURS
_YEARS = np.arange(0, 56, _STEP_YEARS)


@dataclass(frozen=True, kw_only=True)
class Service:
    """How a population of windings ages and is watched. Times are in years."""

    start_nc: float = 2.0
    start_spread: float = 0.5
    onset_shape: float = 2.5
    onset_scale: float = 25.0
    doubling: float = 1.2
    doubling_spread: float = 0.9
    slow_share: float = 0.15
    slow_doubling: float = 7.0
    stall_share: float = 0.3
    stall: float = 6.0
    wander: float = 0.09
    noise: float = 0.15
    spike_share: float = 0.01
    latest_start: float = 15.0
    longest_watch: float = 14.0


@dataclass(frozen=True)
class Watched:
    """One motor's record. Times are hours from its first reading."""

    hours: Floats
    pd_nc: Floats
    life_hours: float
    """Until its true level reaches the limit. Infinite if that takes over 25 years more."""


def simulate_service(
    service: Service, motors: int, seed: int, *, weeks_apart: int = 1
) -> list[Watched]:
    """The same seed gives the same motors at any spacing of the readings."""
    random, found = np.random.default_rng(seed), list[Watched]()
    while len(found) < motors:
        level = _true_level(service, random)
        end = int(np.argmax(np.append(level >= LIMIT_NC, True)))
        first = int(random.uniform(0, service.latest_start) / _STEP_YEARS)
        last = first + int(random.uniform(1, service.longest_watch) / _STEP_YEARS)
        spikes = random.random(len(level)) < service.spike_share
        measured = level * random.lognormal(0, service.noise, len(level))
        measured *= np.where(spikes, random.uniform(3, 10, len(level)), 1)
        if first < end:
            weeks = np.arange(first, min(last, end), weeks_apart)
            life_hours = 168.0 * (end - first) if end < len(level) else math.inf
            found.append(Watched(np.asarray(168.0 * (weeks - first)), measured[weeks], life_hours))
    return found


def _true_level(service: Service, random: np.random.Generator) -> Floats:
    start = min(random.lognormal(math.log(service.start_nc), service.start_spread), LIMIT_NC / 2)
    onset = service.onset_scale * random.weibull(service.onset_shape)
    if random.random() < service.slow_share:
        doubling = service.slow_doubling * random.lognormal(0, 0.5)
    else:
        doubling = service.doubling * random.lognormal(0, service.doubling_spread)
    rising = np.maximum(_YEARS - onset, 0)
    if random.random() < service.stall_share:
        stalls_after = random.uniform(0.2, 0.9) * doubling * math.log2(LIMIT_NC / start)
        rising -= np.clip(rising - stalls_after, 0, random.exponential(service.stall))
    kept = math.exp(-3 * _STEP_YEARS)
    shocks = random.normal(0, service.wander, len(_YEARS))
    wander = lfilter([math.sqrt(1 - kept**2)], [1, -kept], shocks)
    settling = random.uniform(0, 0.6) * np.exp(-_YEARS / 0.5)
    return np.asarray(
        start * np.exp(np.minimum(math.log(2) * rising / doubling, 9) + settling + wander)
    )
