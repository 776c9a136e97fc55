"""The whole settings file, and the profile that it gives each asset."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from msgspec import Meta

from coilwatch.domain.errors import InputError
from coilwatch.domain.settings.files import Files
from coilwatch.domain.settings.limits import Limits
from coilwatch.domain.settings.plant import Plant
from coilwatch.domain.settings.profile import Profile
from coilwatch.domain.settings.section import as_toml, fields_of, read_section

DEFAULT_CLASS = "default"
_Tables = dict[str, dict[str, Any]]


class Document(Profile, frozen=True):
    timezone: Annotated[
        str,
        Meta(description='The zone of times without an offset: an IANA name, like "Europe/Oslo".'),
    ] = "UTC"
    limits: Annotated[Limits, Meta(description="What input is refused.")] = Limits()
    files: Annotated[Files, Meta(description="How files are read.")] = Files()
    plant: Annotated[Plant, Meta(description="How assets make up the plant.")] = Plant()
    classes: Annotated[
        _Tables, Meta(description="A table per class of assets, like [classes.large.maintenance].")
    ] = {}  # noqa: RUF012 (msgspec copies an empty default)
    assets: Annotated[
        _Tables, Meta(description="A table per asset, like [assets.M1.maintenance].")
    ] = {}  # noqa: RUF012

    def faults(self) -> Iterator[str]:
        try:
            ZoneInfo(self.timezone)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            yield "timezone"


class Settings:
    """Checked settings, from the parsed TOML. An asset's table overrides its class's.

    >>> settings = Settings({"assets": {"M1": {"maintenance": {"interval": "1y"}}}})
    >>> [settings.profile(asset).maintenance.interval.hours for asset in ("M1", "M2")]
    [8760.0, 4380.0]
    """

    def __init__(self, table: Mapping[str, Any] | None = None) -> None:
        self.document = document = read_section(Document, table or {})
        self.zone = ZoneInfo(document.timezone)
        self.limits = document.limits
        shared = Profile(**{key: getattr(document, key) for key in fields_of(Profile)})
        self.classes = {DEFAULT_CLASS: shared} | {
            name: read_section(Profile, overrides, f"classes.{name}", shared)
            for name, overrides in document.classes.items()
        }
        self._class_of: dict[str, str] = {}
        self._profiles: dict[str, Profile] = {}
        for asset, entry in document.assets.items():
            overrides = dict(entry)
            name = self._class_of[asset] = overrides.pop("class", DEFAULT_CLASS)
            if not isinstance(name, str) or name not in self.classes:
                raise InputError(
                    f"assets.{asset}.class = {as_toml(name)} is not allowed. "
                    f"The classes under [classes] are: {', '.join(self.classes)}"
                )
            base = self.classes[name]
            self._profiles[asset] = read_section(Profile, overrides, f"assets.{asset}", base)

    def asset_class(self, asset: str) -> str:
        return self._class_of.get(asset, DEFAULT_CLASS)

    def profile(self, asset: str) -> Profile:
        return self._profiles.get(asset) or self.classes[DEFAULT_CLASS]
