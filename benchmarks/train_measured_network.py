"""Trains the network that learns from measured sets, or judges it on those that it has not seen.

    python benchmarks/train_measured_network.py FOLDER...
    python benchmarks/train_measured_network.py FOLDER... --judge [--life-years Y]

The folders are those of no_failures.py. To judge, each family of sets in turn is left out of the
training and scored as by no_failures.py, and nothing is written. It takes about three minutes.
The network builds on the default one, so train it again after that.
"""

import argparse
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from unittest.mock import patch

import msgspec
import numpy as np
from measured_examples import measured_examples
from measured_sets import MeasuredSet, read_sets
from no_failures import show
from scored_fleets import LIFE_YEARS, Fleet, stretched
from train_default_network import FOLDER

from coilwatch.estimators.fitting.training import train
from coilwatch.estimators.models import course
from coilwatch.estimators.models.network import Network

NAME = "default-1-measured"
Examples = Sequence[tuple[str, np.ndarray]]
"""Each set's family, and its rows."""


def trained(examples: Examples) -> Network:
    """A family weighs as the root of its number of sets."""
    sizes = Counter(family for family, _ in examples)
    weights = np.concatenate([rows[:, 0] / sizes[family] ** 0.5 for family, rows in examples])
    rows = np.vstack([rows for _, rows in examples])
    settings = {"steps": 2500, "batch": 256, "rate": 6e-3, "decay": 1, "jitter": 0.3}
    return train(rows[:, 2:], rows[:, 1], weights, hidden=(32, 16), **settings)


def left_out(
    sets: Sequence[MeasuredSet], examples: Examples, life_years: float
) -> Iterator[list[Fleet]]:
    """While each set is being scored, the network in use is one that has not seen its family."""
    shipped, networks = course.shipped_network, {}
    for measured in sets:
        if measured.family not in networks:
            others = [each for each in examples if each[0] != measured.family]
            networks[measured.family] = trained(others)

        def network(name: str, logarithmic: bool, family: str = measured.family) -> Network:
            return networks[family] if name == NAME else shipped(name, logarithmic)

        with patch.object(course, "shipped_network", network):
            yield [stretched(measured, life_years)]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER")
    parser.add_argument("--judge", action="store_true")
    parser.add_argument("--life-years", type=float, default=LIFE_YEARS)
    options = parser.parse_args()
    sets = read_sets(options.folders)
    examples = [(each.family, measured_examples(each)) for each in sets]
    if options.judge:
        show(left_out(sets, examples, options.life_years), failures=0)
    else:
        (FOLDER / f"{NAME}-linear.json").write_bytes(msgspec.json.encode(trained(examples)) + b"\n")


if __name__ == "__main__":
    main()
