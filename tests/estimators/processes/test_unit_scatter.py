import numpy as np
import pytest

from coilwatch.estimators.processes.gamma import GammaProcess
from coilwatch.estimators.processes.unit_scatter import unit_scatter
from coilwatch.estimators.processes.wiener import WienerProcess


@pytest.mark.parametrize("process", [GammaProcess(2, 2, 1.5), WienerProcess(3, 1)])
def test_units_with_their_own_pace_scatter_more_than_the_process_allows(process):
    rng, ages = np.random.default_rng(0), np.arange(11)
    paths = process.simulate(ages, 500, rng)
    rows = np.repeat(np.arange(500), 11), np.tile(ages, 500)
    assert unit_scatter(process, *rows, paths.ravel()).ratio == pytest.approx(1, abs=0.2)
    paced = paths * rng.lognormal(0, 0.2, (500, 1))
    assert unit_scatter(process, *rows, paced.ravel()).p_value < 1e-9
