"""Trains the networks behind the default forecast, on simulated lives alone, and writes them.

    python benchmarks/train_default_network.py [linear] [log]

One is for evenly spaced thresholds, and one for those that rise by factors, as PD's do. Each takes
a few minutes. Fitted models name the networks that they build on, so once they have been released,
keep their files and give new ones a new name.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np

from coilwatch.estimators.fitting.prior_lives import EVEN_SCALE, PD_SCALE, Drawn, Lives
from coilwatch.estimators.fitting.training import train
from coilwatch.estimators.models import record
from coilwatch.estimators.models.features import UNTESTED, Context, features

ROWS_PER_LIFE, EARLY_ROWS = 20, 4
FOLDER = Path(__file__).parents[1] / "estimators/models/networks"


class Kind(NamedTuple):
    """Batches of lives with the same number of readings."""

    batches: int
    lives: int
    readings: tuple[int, int]
    graded: float
    """The share of lives that are known only by their states."""
    misstated: float
    """The share whose length has nothing to do with the stated life."""
    clean: bool = False


KINDS = {
    "linear": [
        Kind(130, 400, (3, 40), 0.05, 0.9),
        Kind(110, 400, (20, 1200), 0.02, 0.9),
        Kind(30, 200, (800, 5000), 0.0, 0.35),
    ],
    "log": [
        Kind(130, 200, (4, 150), 0.2, 0.25),
        Kind(300, 200, (150, 4000), 0.02, 0.25),
        Kind(45, 200, (4, 25), 0.3, 0.25, clean=True),
        Kind(45, 200, (60, 900), 0.02, 0.25, clean=True),
    ],
}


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


def draw(lives: Lives, is_pd: bool, clean: bool) -> Drawn:
    if not is_pd:
        return lives.general()
    if clean:
        return lives.clean_discharge()
    if not lives.chance(0.08)[0]:
        return lives.discharge()
    general = lives.general()  # Any indicator may be given thresholds like those of PD.
    return general._replace(true=25 * general.true, measured=25 * general.measured)


def examples(
    random: np.random.Generator, kind: Kind, is_pd: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Inputs, targets and Facts, from one batch of lives."""
    readings = int(np.exp(random.uniform(*np.log(kind.readings))))
    count, sparse = min(kind.lives, 300_000 // readings), kind.readings[0] < 10
    scale = PD_SCALE if is_pd else EVEN_SCALE
    lives, axis = Lives(random, count, readings), record.Axis(scale)
    drawn = draw(lives, is_pd, kind.clean)
    graded = lives.chance(kind.graded) > 0
    middle = scale.wear_at(np.clip(np.floor(scale.position(drawn.true)), 0, 5) + 0.5)
    true = axis.progress(drawn.true)
    measured = axis.progress(np.where(graded, middle, drawn.measured))
    true[:, -1] = np.maximum(true[:, -1], 1)
    end = np.maximum((true >= 1).argmax(axis=1), 1)[:, None]

    late = lives.chance(0.3 if is_pd else 0.15)
    first = (end * late * lives.between(0, 0.96) ** (0.7 if is_pd else 1.3)).astype(int)
    offsets = random.random((count, ROWS_PER_LIFE)) * (end - first)
    offsets[:, :EARLY_ROWS] = (end - first + 1) ** random.random((count, EARLY_ROWS)) - 1
    rows = first + offsets.astype(int)
    if kind.clean:  # The readings just after a jump are few, and matter most.
        steps = np.diff(true, prepend=true[:, :1]) * (np.arange(readings) < end)
        jumps = np.argsort(-steps, axis=1)[:, np.arange(EARLY_ROWS) % 2]
        soon = np.clip(
            jumps + (30 ** random.random(jumps.shape)).astype(int) - sparse, first, end - 1
        )
        rows[:, -EARLY_ROWS:] = np.where(
            np.take_along_axis(steps, jumps, 1) > 0.08, soon, rows[:, -EARLY_ROWS:]
        )
    trusted = (graded | (lives.chance(0.6 if readings < 100 else 0) > 0))[:, 0]
    records = np.zeros((count, record.SIZE))
    kept = np.zeros((count, ROWS_PER_LIFE, record.SIZE))
    for step in range(rows.max() + 1):
        records = record.extend(records, lives.time[:, step], measured[:, step], trusted)
        records[first[:, 0] > step] = 0
        life, slot = np.nonzero(rows == step)
        kept[life, slot] = records[life]

    def at(values: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.take_along_axis(np.broadcast_to(values, true.shape), columns, axis=1)

    now, time = at(true, rows), at(lives.time, rows)
    nearer = (random.random(rows.shape) < 0.25) * random.random(rows.shape)
    goal = 1 - nearer * np.maximum(0.98 - now, 0)
    ahead = (true[:, None, :] >= goal[:, :, None]) & (np.arange(readings) > rows[:, :, None])
    hours = passage_time(lives.time, true, ahead.argmax(axis=2), goal)
    hours = np.maximum(hours - time, 0.03 / readings)

    life_ratio, spread = stated_lives(lives, random, count, kind.misstated, is_pd)
    to_usual = life_ratio * drawn.length
    from_new = lives.chance(0.5) * np.where(first > 0, lives.chance(0.6), 1) > 0
    context = [1 / to_usual, spread, from_new, graded]
    guess, inputs = features(
        record.Summary.of(kept.reshape(-1, record.SIZE)),
        goal.ravel(),
        Context(*(np.repeat(each, ROWS_PER_LIFE) for each in context)),
    )
    facts = Facts(
        level=now,
        risen=now - at(true, first),
        scatter=at(drawn.scatter, rows),
        readings=rows - first + 1,
        watched=(time - at(lives.time, first)) * to_usual,
        left=(at(lives.time, end) - time) * to_usual,
        life_ratio=life_ratio,
        settled=drawn.settled,
        fitted=spread != UNTESTED,
        weight=hours / (hours + 0.01) * (kind.lives / count) ** 0.5,
    )
    columns = np.column_stack([each.ravel() for each in np.broadcast_arrays(*facts)])
    return inputs.astype(np.float32), np.log(hours).ravel() - guess, columns


def ramp(value, low, high):
    return np.clip((value - low) / (high - low), 0, 1)


def weights_of(facts: Facts, is_pd: bool) -> np.ndarray:
    """The part of the prior that says how common each kind of example is."""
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


def passage_time(time, true, after, goal):
    early, late, low, high = (
        np.take_along_axis(each, after - back, axis=1) for each in (time, true) for back in (1, 0)
    )
    return early + (late - early) * np.clip((goal - low) / np.maximum(high - low, 1e-9), 0, 1)


def stated_lives(lives, random, count, misstated, is_pd):
    """Each true life over the stated one, and the stated spread. The default life was meant for PD,
    and is far more often wrong for other indicators."""
    fitted = lives.chance(0.3)
    spread = np.where(fitted, lives.ratio(0.1, 0.9), UNTESTED)
    near = np.where(fitted, spread, 0.42) * random.standard_t(6, (count, 1))
    far = np.where(lives.chance(0.6), lives.between(-3.5, 2.7), lives.between(-10, 8))
    if not is_pd:
        far = np.clip(2.8 * random.standard_t(6, (count, 1)) - 1.3, -12, 8)
    wrong = lives.chance(misstated) * np.where(fitted, lives.chance(0.05), 1)
    return np.exp(np.where(wrong, far, near - 0.15 * (1 - fitted))), spread


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("axes", nargs="*", default=list(KINDS), metavar="AXIS")
    parser.add_argument("--steps", type=int, default=60_000)
    parser.add_argument("--output", type=Path, default=FOLDER, metavar="FOLDER")
    options = parser.parse_args()
    for axis in options.axes:
        random, is_pd = np.random.default_rng(0), axis == "log"
        batches = [
            examples(random, kind, is_pd) for kind in KINDS[axis] for _ in range(kind.batches)
        ]
        inputs, target, facts = (np.concatenate(each) for each in zip(*batches, strict=True))
        print(f"{axis}: {len(inputs):,} examples of {inputs.shape[1]} inputs", flush=True)
        data = inputs, target, weights_of(Facts(*facts.T), is_pd)
        network = train(
            *data,
            hidden=(96, 64, 48),
            steps=options.steps,
            batch=512,
            rate=3e-3,
            decay=0.03,
            decorrelate=True,
        )
        file = options.output / f"default-1-{axis}.json"
        file.write_bytes(msgspec.json.encode(network) + b"\n")


if __name__ == "__main__":
    main()
