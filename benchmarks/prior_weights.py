"""The part of the prior that says how common each kind of training example is."""

from typing import NamedTuple

import numpy as np


class Facts(NamedTuple):
    """The truth about each example. Levels are progress, and times are in stated lives."""

    level: np.ndarray
    risen: np.ndarray
    scatter: np.ndarray
    readings: np.ndarray
    watched: np.ndarray
    left: np.ndarray
    life_ratio: np.ndarray
    settled: np.ndarray
    fitted: np.ndarray
    weight: np.ndarray


def ramp(value, low, high):
    return np.clip((value - low) / (high - low), 0, 1)


def weights_of(facts: Facts, is_pd: bool) -> np.ndarray:
    level, watched, life_ratio = facts.level, facts.watched, facts.life_ratio
    # On either axis, a long life is forecast more often than a short one.
    if is_pd:
        weights = facts.weight * np.clip(life_ratio, 0.8, 1.3)
        # A life is fitted only where motors were seen to wear, so fewer of them are settled.
        weights *= 1 + 1.8 * facts.settled * (1 - facts.fitted * ramp(level, 0.6, 0.4))
        # A life far shorter than stated is rare until it shows: the stated life stands while the
        # level does.
        unproven = 1 - ramp(facts.risen, 0.02, 0.25)
        weights *= np.clip(2 * life_ratio, 0.01, 1) ** unproven
        # Once the level has risen further than weather moves it, a life of about a tenth of the
        # stated one is common.
        short = np.interp(np.log(life_ratio), np.log([0.015, 0.05, 0.2, 0.45]), [0, 1, 1, 0])
        weights *= 15 ** (short * ramp(facts.risen, 0.15, 0.35))
        rarity = 2 + unproven * (0.6 + 1.4 * ramp(watched, 0.06, 0.02))
        # Once many readings have shown a long rise, soon is measured by the record's own pace.
        shown = ramp(facts.risen, 0.15, 0.4) * ramp(facts.readings, 3, 12)
        own_life = np.clip(watched / np.maximum(facts.risen, 1e-9), 1e-9, 1) ** shown
        soon = np.clip(facts.left / own_life / 0.15, 0.3, 1) ** rarity
    else:
        # A rise shows once it stands out of the noise, which a few days' readings cannot tell.
        few = 0.3 * facts.readings**-1.5 * ramp(watched, 0.005, 0.001)
        unproven = 1 - ramp(facts.risen, 0, 2.5 * facts.scatter + few + 0.001)
        weights = facts.weight * np.where(facts.readings == 1, 0.3, 1)
        weights *= np.clip(life_ratio, 0.5, 30) ** 0.3
        soon = np.clip(facts.left / 0.11, 0.08, 1) ** (2.7 * unproven)
    # A life far longer than stated is rare too, until the stated life has begun to pass.
    weights *= np.clip(3 / life_ratio, 0.1, 1) ** (unproven * ramp(watched, 0.3, 0))
    # An asset in state 1 or 2 is taken to be wearing out until it has stood for a while.
    weights *= np.clip(watched / 0.15, 0.01, 1) ** (facts.settled * ramp(level, 0.8, 0.88))
    # One in a better state seldom fails within months, and a false alarm costs trust.
    return weights * soon ** ramp(level, 0.89, 0.79)
