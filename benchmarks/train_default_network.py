"""Trains the networks behind the default forecast, on simulated lives alone, and writes them.

    python benchmarks/train_default_network.py [linear] [log]

One pair is for evenly spaced thresholds, and one for those that rise by factors, as PD's do. Each
pair takes ten to twenty minutes. Trainings differ most near the alert limits, so run the tests on a
new pair. Fitted models name the networks that they build on, so once they have been released, keep
their files and give new ones a new name.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import msgspec
import numpy as np
from prior_examples import KINDS, examples
from prior_weights import Facts, weights_of
from sister_examples import sister_examples

from coilwatch.estimators.fitting.training import train
from coilwatch.estimators.models.network import Network

FOLDER = Path(__file__).parents[1] / "estimators/models/networks"
ROUNDS = {"linear": 1, "log": 2}
MODEL_ERROR = 0.2
"""The SD of an error in log time that a fit is taught to expect. Measured fleets depart together
from every simulated course, so sisters who agree prove less than they do in the prior."""


def trained(
    axis: str, make: Callable, rounds: int, file: Path, error: float, **settings
) -> Network:
    """On `rounds` times the batches of each kind, with noise of SD `error` on the targets."""
    random, is_pd = np.random.default_rng(0), axis == "log"
    batches = (
        make(random, kind, is_pd) for kind in KINDS[axis] for _ in range(rounds * kind.batches)
    )
    inputs, target, facts = (np.concatenate(each) for each in zip(*batches, strict=True))
    print(f"{file.name}: {len(inputs):,} examples of {inputs.shape[1]} inputs", flush=True)
    target += error * np.random.default_rng(1).standard_normal(len(target))
    weights = weights_of(Facts(*facts.T), is_pd)
    network = train(inputs, target, weights, batch=512, rate=3e-3, decorrelate=True, **settings)
    file.write_bytes(msgspec.json.encode(network) + b"\n")
    return network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("axes", nargs="*", default=list(KINDS), metavar="AXIS")
    parser.add_argument("--output", type=Path, default=FOLDER, metavar="FOLDER")
    options = parser.parse_args()
    for axis in options.axes:
        file, rounds = options.output / f"default-1-{axis}.json", ROUNDS[axis]
        default = trained(
            axis, examples, rounds, file, 0, hidden=(96, 64, 48), steps=60_000 * rounds, decay=0.03
        )
        file = options.output / f"default-1-sisters-{axis}.json"
        make = partial(sister_examples, default=default)
        trained(axis, make, 3, file, MODEL_ERROR, hidden=(48, 32), steps=15_000, decay=0.5)


if __name__ == "__main__":
    main()
