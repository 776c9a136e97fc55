"""What a user can say about a file, where the file does not say it itself."""

from dataclasses import dataclass, fields, replace
from typing import Self

from coilwatch.domain.settings.files import Files


@dataclass(frozen=True, slots=True)
class FileOptions:
    """The command line's reading options. None leaves it to the settings, then to the file."""

    asset: str | None = None
    asset_prefix: str = ""
    columns: tuple[str, ...] = ()
    """Each is `NAME=ROLE` or `NAME=ROLE:UNIT`, for a column or a tag."""
    pd_unit: str | None = None
    temperature_unit: str | None = None
    good_quality: tuple[str, ...] | None = None
    date_order: str | None = None
    """`day-first`, `month-first` or `year-first`."""
    timezone: str | None = None
    repeated_hour: str | None = None
    time_unit: str | None = None
    time_origin: str | None = None
    commissioned: bool = False
    decimal: str | None = None
    separator: str | None = None
    encoding: str | None = None
    sheet: str | None = None

    def over(self, defaults: Files) -> Self:
        """These options, with the settings' values where none was given."""
        unset = [each.name for each in fields(self) if getattr(self, each.name) is None]
        return replace(self, **{name: getattr(defaults, name, None) for name in unset})
