"""What each temperature sensor shows in a window, against what is expected of it."""

from statistics import median

from coilwatch.domain.assessment import SensorTemperature
from coilwatch.domain.signals import LOAD_MEASURES
from coilwatch.domain.time import HOUR_US
from coilwatch.estimators.conditions.heat import follow_excess
from coilwatch.estimators.conditions.relation import Condition
from coilwatch.estimators.windowing.memory import Life


def sensor_temperatures(life: Life, window: int) -> tuple[list[SensorTemperature], float | None]:
    """Also the winding's excess in K, if its load is known: the median of its sensors'.

    With no load, sensors can still be compared with each other. A lone one then has no excess.
    """
    means = {
        name: sums.weighted_celsius / sums.weight
        for name, sums in sorted(life.heat.items())
        if sums.window == window
    }
    life.open_excess = {}
    has_load = any(
        sums.window == window and name in LOAD_MEASURES for name, sums in life.signals.items()
    )
    if not (has_load or len(life.heat) > 1):
        return [SensorTemperature(name, round(celsius, 4)) for name, celsius in means.items()], None
    conditions = {
        name: Condition(
            sums.mean,
            (life.clock_us - sums.time_us) / HOUR_US,
            max(sums.squares / sums.count - sums.mean**2, 0.0),
        )
        for name, sums in life.signals.items()
        if sums.window == window
    }
    found = life.open_excess
    for name in sorted(means, key=lambda name: name not in life.closed_excess):
        known = [found[each].days[-1][1] for each in found if each in life.closed_excess]
        before, neighbours_k = life.closed_excess.get(name), median(known) if known else 0.0
        found[name] = follow_excess(before, life.clock_us, means[name], conditions, neighbours_k)
    sensors = [
        SensorTemperature(name, round(celsius, 4))
        if (kelvin := found[name].kelvin) is None
        else SensorTemperature(
            name, round(celsius, 4), round(kelvin, 2), round(found[name].sd_k, 2)
        )
        for name, celsius in means.items()
    ]
    excesses = sorted(each.excess_k for each in sensors if each.excess_k is not None)
    # Of two sensors the cooler one counts, since the other may be at fault.
    return sensors, excesses[(len(excesses) - 1) // 2] if has_load and excesses else None
