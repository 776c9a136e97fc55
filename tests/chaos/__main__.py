"""Injects seeded faults into real processes while simulated readings flow, and checks the outcome.

make chaos, or: python tests/chaos [--seed N] [--share FRACTION] [--keep FOLDER]

The seed fixes each series of faults. Where in the work they fall is up to the scheduler.
A run that fails keeps its logs and says where.
"""

import argparse
import math
import shutil
import signal
import sys
import tempfile
import threading
import time
import traceback
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from random import Random

sys.path.append(str(Path(__file__).resolve().parents[1]))
import faults
from deployments import Cluster, Deployment

LEAST_FAULTS, LONGEST_S = 1000, 1800

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--share", type=float, default=1, help="of the faults, for a short trial")
parser.add_argument("--keep", type=Path, help="a new folder for the logs and databases")
options, began_s, ending = parser.parse_args(), time.monotonic(), threading.Event()


def inject(own, series):
    """Returns the faults that struck. One that meets no connection is tried again."""
    random, struck = Random(f"{options.seed} {own.name} {series.name}"), Counter()
    names = [
        name for name, (n, _) in series.faults.items() for _ in range(math.ceil(n * options.share))
    ]
    random.shuffle(names)
    try:
        for name in names:
            if ending.is_set() or time.monotonic() - began_s > LONGEST_S:
                break
            seed = random.random()
            for _ in range(5):
                has_struck = series.faults[name][1](Random(seed))
                for route in series.routes:
                    own.wait_for_recovery(route)
                if has_struck:
                    struck[own.name, series.name, name] += 1
                    break
    except BaseException:
        ending.set()
        fault = f"{name!r}, which was fault {struck.total() + 1}"
        print(f"{own.name}, {series.name}: no recovery from {fault}", flush=True)
        raise
    spent_s = time.monotonic() - began_s
    print(f"{spent_s:4.0f} s  {own.name}, {series.name}: {struck.total()} faults", flush=True)
    return struck


def side_by_side(own, all_series):
    with ThreadPoolExecutor(len(all_series)) as threads:
        return sum(threads.map(lambda series: inject(own, series), all_series), Counter())


def run(kind, folder):
    with ExitStack() as stack:
        own = kind(folder / kind.__name__, stack)
        for route in own.gateways:
            own.wait_for_recovery(route)
        if kind is Deployment:
            struck = side_by_side(own, faults.one_machine(own))
        else:
            struck = side_by_side(own, faults.cluster(own))
            rest = faults.cluster_short_of_a_broker(own, Random(options.seed))
            struck[own.name, "process", "broker lost for good"] = 1
            struck += side_by_side(own, rest)
        return own.name, struck, *own.verdict()


def fail(reason):
    sys.exit(f"FAILED: {reason}. The logs are in {place}")


for number in (signal.SIGINT, signal.SIGTERM):
    signal.signal(number, lambda *_: ending.set())
place = (options.keep or Path(tempfile.mkdtemp(prefix="coilwatch-chaos-"))).resolve()
place.mkdir(exist_ok=True)
try:
    with ThreadPoolExecutor(2) as pair:
        results = list(pair.map(lambda kind: run(kind, place), (Deployment, Cluster)))
except Exception:
    traceback.print_exc()
    fail("the run did not reach its end")

count = harm = 0
for title, struck, totals, losses in results:
    print(f"\n{title}: {', '.join(f'{n:,} {what}' for what, n in totals.items())}")
    for (_, series, name), n in sorted(struck.items()):
        print(f"{n:6}  {series}: {name}")
    print(", ".join(f"{what} {n}" for what, n in losses.items()))
    count, harm = count + struck.total(), harm + sum(losses.values())
print(f"\n{count:,} faults with seed {options.seed} in {time.monotonic() - began_s:.0f} s")
if harm or count < LEAST_FAULTS * options.share:
    fail("something was lost, doubled or wrong" if harm else "too few faults")
if not options.keep:
    shutil.rmtree(place)
