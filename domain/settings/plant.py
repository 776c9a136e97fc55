"""How assets make up the plant."""

from coilwatch.domain.settings.section import Section


class Plant(Section, frozen=True):
    pass
