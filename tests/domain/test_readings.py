import numpy as np
import pytest

from coilwatch.domain.readings import Readings


@pytest.mark.parametrize("assets", [1, 3, 300])
@pytest.mark.parametrize("presorted", [(), (1,), (1, 2), (0, 1, 2)])
def test_readings_are_ordered_by_asset_time_and_sensor_and_equal_ones_keep_their_order(
    assets, presorted
):
    keys = np.random.default_rng(0).integers(0, [assets, 20, 3], (2000, 3)).tolist()
    keys.sort(key=lambda key: [key[place] for place in presorted])
    asset, time_us, sensor = np.array(keys).T
    names = [f"{number:03}" for number in range(assets)]
    readings = Readings(names, ["U", "V", "W"], asset, sensor, time_us, np.zeros((2000, 4)))
    assert readings.order().tolist() == sorted(range(2000), key=keys.__getitem__)
