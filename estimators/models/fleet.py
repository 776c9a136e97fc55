"""Fleet-model versions."""

from functools import cached_property

import msgspec

from coilwatch.domain.digest import digest
from coilwatch.estimators.arrhenius import Arrhenius
from coilwatch.estimators.models.health_index import HealthIndex
from coilwatch.estimators.models.mixture import Blend
from coilwatch.estimators.models.onset.prior import Driver, Prior
from coilwatch.estimators.models.path import Path
from coilwatch.estimators.models.process import Dynamics
from coilwatch.estimators.models.trend import Regression

_TELLING_WEIGHT = 0.5


class EarlierFit(msgspec.Struct, frozen=True):
    """What still applies of the `auto` that release 0.1.0 or 0.2.0 fitted."""

    life_hours: float
    drivers: tuple[Driver, ...] = ()


class FleetModel(msgspec.Struct, frozen=True, dict=True, kw_only=True):
    """What is assumed about a class of assets before anything is known about one of them.

    It has the parameters of every model, and `kind` says which one forecasts. Times are thermal.
    """

    kind: str
    fitted: bool
    thresholds: list[float]
    activation_energy_ev: float
    reference_temperature_c: float
    rates_per_hour: list[float]
    pace_spread: float
    path: Path
    dynamics: dict[str, Dynamics]
    log_life: tuple[float, float]
    """The mean and SD of the logarithm of life in hours."""
    regression: Regression | None = None
    blend: Blend | None = None
    course: EarlierFit | msgspec.UnsetType = msgspec.UNSET
    """What is unset is left out of the version, so a model from before the field keeps its own."""
    index: HealthIndex | msgspec.UnsetType | None = msgspec.UNSET
    """None if the level is to be a learned health index, and that has not been fitted."""
    watched_hours: dict[str, float] | msgspec.UnsetType = msgspec.UNSET
    """How much of each asset's history the fit saw."""
    onset: Prior | msgspec.UnsetType = msgspec.UNSET

    @cached_property
    def version(self) -> str:
        """Named by content, so that the same model has the same version in every database."""
        return f"{self.kind}-{digest(self)}"

    @property
    def is_illustrative(self) -> bool:
        """Whether its forecasts rest more on the settings than on any records."""
        if self.fitted and self.kind == "auto" and self.onset and not self.blend:
            return max(self.onset.learned_life, self.onset.learned_rate) < _TELLING_WEIGHT
        return not self.fitted

    @property
    def law(self) -> Arrhenius:
        return Arrhenius(self.activation_energy_ev, self.reference_temperature_c)
