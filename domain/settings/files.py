"""How files of readings are read."""

from coilwatch.domain.settings.section import Section


class Files(Section, frozen=True):
    pass
