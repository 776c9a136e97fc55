"""Time the 15-year seasonal models, and a rate fit to 200,000 unevenly spaced inspections.

Run with `python benchmarks/seasonal_chain.py`. It fails if a seasonal model takes over 50 ms.
"""

import statistics
import sys
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from coilwatch.estimators.chains.availability import ChainSolution
from coilwatch.estimators.chains.first_failure import first_failure
from coilwatch.estimators.chains.generator import progressive_generator, progressive_transitions
from coilwatch.estimators.chains.panel import fit_panel
from coilwatch.estimators.chains.paths import simulate_states
from coilwatch.formats.studies.chain_file import read_chain

EXAMPLES = Path(__file__).resolve().parents[1] / "examples" / "chains"
TARGET_MS = 50


def median_ms(work: Callable[[], object], repeats: int) -> float:
    return 1000 * statistics.median(timeit.repeat(work, number=1, repeat=repeats))


def solve(path: Path, trains: int) -> None:
    """Read the file and compute everything that `coilwatch analyze chain` prints."""
    model = read_chain(path, trains=trains, needed={"summer": trains // 2}).model
    solution = ChainSolution(model)
    solution.over_horizon()
    solution.steady_state()
    solution.probabilities(model.horizon_hours)
    first_failure(model)


def panel_fit_ms(units: int = 20_000, visits: int = 10) -> float:
    rng = np.random.default_rng(0)
    gaps = rng.uniform(0.05, 2, (units, visits))
    years = np.column_stack([np.zeros(units), gaps.cumsum(axis=1)])
    states = simulate_states(progressive_generator([0.5] * 5), 5, years, units, rng)
    pairs = states[:, :-1].ravel(), states[:, 1:].ravel(), gaps.ravel()
    return median_ms(lambda: fit_panel(*pairs, progressive_transitions(6)), 5)


def main() -> int:
    slowest = 0.0
    for trains in (2, 6):
        times = [median_ms(partial(solve, p, trains), 15) for p in EXAMPLES.glob("strategy-*")]
        print(f"Strategies for {trains} trains, 15 years: {min(times):.1f} to {max(times):.1f} ms")
        slowest = max(slowest, *times)
    print(f"Five rates from 200,000 simulated pairs of inspections: {panel_fit_ms():.0f} ms")
    return int(slowest > TARGET_MS)


if __name__ == "__main__":
    sys.exit(main())
