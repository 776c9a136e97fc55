"""False alerts, calls for maintenance and heat alerts on simulated plants with load and weather.

    python benchmarks/conditions.py [--hours 3] [SEED ...]

Each seed is a plant of six sound motors for four years, and five with a fault.
"""

import argparse
import tempfile
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np

from coilwatch.db.alerts import load_alerts
from coilwatch.db.assessments import assessment_history
from coilwatch.db.database import Database
from coilwatch.domain.readings import Batch, Readings, Source
from coilwatch.domain.settings.root import Settings
from coilwatch.domain.time import HOUR_US
from coilwatch.estimators import simulated_plant as sim
from coilwatch.stream.pipeline.transaction import Pipeline

DAYS, FOULING_FROM_DAY = 1460, 600
LOADS = {
    "ordinary": lambda days, campaigns: campaigns,
    "falling": lambda days, campaigns: np.where(days > DAYS - 365, 0.5, campaigns),
    "rising": lambda days, campaigns: 0.55 + 0.45 * days / DAYS + 0.1 * (campaigns - 0.75),
}


def motors(random):
    def motor(name, levels, **more):
        effects = {
            "load_effect": random.choice(list(sim.LOAD_EFFECTS)),
            "humidity_effect": random.choice(list(sim.HUMIDITY_EFFECTS)),
            "humidity_lag_days": random.choice([0, 0, 3]),
            "interaction": random.choice([0, 0, 0.3]),
        }
        return sim.Motor(name=name, levels=levels, **effects, **more)

    for number, level in enumerate(np.geomspace(1.5, 8, 6)):
        levels = [sim.steady(level * share) for share in (1, 0.8, 0.6)]
        yield motor(f"sound-{number}", levels, stops=number % 2 == 1)
    for name, load in LOADS.items():
        worn = sim.growing(random.uniform(2, 4), 25, random.choice([0, 365]), DAYS)
        yield motor(f"worn-{name}", [worn, sim.steady(2), sim.steady(1.5)], load=load)
    hidden = sim.growing(1, 7, DAYS - 365, DAYS)
    yield motor("hidden", [sim.steady(8), sim.steady(3), hidden])
    yield motor("fouling", [sim.steady(3)] * 3, fouling_k=fouling_k)


def fouling_k(days):
    return np.clip((days - FOULING_FROM_DAY) / 20, 0, 31)


def day_of(time_us):
    return (time_us - sim.START_US) / (24 * HOUR_US)


def run(seed, step_hours):
    random = np.random.default_rng(seed)
    weather = sim.Weather.simulate(np.arange(0, DAYS, step_hours / 24), random)
    plant = list(motors(random))
    readings = Readings.concatenate([sim.simulate_motor(each, weather, random) for each in plant])
    batch = Batch(len(readings), lambda _: Source("", 0, ""), readings, np.arange(len(readings)))
    with tempfile.TemporaryDirectory() as folder, Database(Path(folder, "plant.db")) as database:
        Pipeline(database, Settings(), simulated=True).process(batch)
        with database.read() as connection:
            histories = {m.name: list(assessment_history(connection, m.name)) for m in plant}
            return histories, load_alerts(connection, include_cleared=True)


def report(seed, histories, alerts):
    false = Counter(f"{a.asset} {a.policy}" for a in alerts if a.asset.startswith("sound"))
    changes = sum(
        before.state != after.state
        for name, history in histories.items()
        if name.startswith("sound")
        for before, after in pairwise(history)
        if day_of(after.as_of_us) > 365
    )
    print(f"Seed {seed}: {false.total()} false alerts {dict(false)}, {changes} changes of state")
    for name in LOADS:
        history = histories[f"worn-{name}"]
        left = DAYS - day_of(np.array([each.as_of_us for each in history]))
        called = np.array([each.action != "none" for each in history])
        print(
            f"  {name} load: a call on {called[left <= 120].mean():.0%} of the last 120 days and "
            f"{called[left > 480].mean():.1%} of the early ones; it ends at {history[-1].level:.0f}"
        )
    named = [a.sensor for a in alerts if (a.asset, a.policy) == ("hidden", "doubling")]
    cooling = [a for a in alerts if (a.asset, a.policy) == ("fouling", "cooling")]
    found_k = [round(float(fouling_k(day_of(each.raised_at_us))), 1) for each in cooling]
    stray = [a.asset for a in alerts if a.policy in ("cooling", "deviation") and a not in cooling]
    print(f"  doubling on {named}; cooling at {found_k} K; other heat alerts: {stray}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("seeds", type=int, nargs="*", default=range(100, 120))
    parser.add_argument("--hours", type=float, default=3, help="the time between readings")
    arguments = parser.parse_args()
    for each in arguments.seeds:
        report(each, *run(each, arguments.hours))
