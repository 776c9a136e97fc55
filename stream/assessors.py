"""Chooses the assessor for each asset."""

from coilwatch.db.assets import AssetRecord
from coilwatch.domain.settings.profile import Profile
from coilwatch.domain.settings.root import Settings
from coilwatch.estimators.models.interface import Model
from coilwatch.estimators.models.registry import build_model, default_fleet_model
from coilwatch.stream.assessor import STATE_FORMAT, Assessor


class Assessors:
    """Builds each assessor and model once, since a model holds sizeable tables."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._by_asset: dict[str, Assessor] = {}
        self._by_profile: dict[Profile, Assessor] = {}
        self._models: dict[object, Model] = {}

    def __getitem__(self, asset: str) -> Assessor:
        if asset not in self._by_asset:
            profile = self.settings.profile(asset)
            if profile not in self._by_profile:
                self._by_profile[profile] = self._build(profile)
            self._by_asset[asset] = self._by_profile[profile]
        return self._by_asset[asset]

    def is_current(self, record: AssetRecord) -> bool:
        """Whether the asset was last assessed with today's settings and model."""
        assessor = self[record.name]
        stored = record.settings_digest, record.model_version, record.state_format
        return stored == (assessor.profile.digest, assessor.fleet.version, STATE_FORMAT)

    def _build(self, profile: Profile) -> Assessor:
        fleet = default_fleet_model(profile)
        key = fleet.version, profile.indicator.thresholds, profile.model.learn
        if key not in self._models:
            self._models[key] = build_model(fleet, profile)
        return Assessor(profile, fleet, self._models[key])
