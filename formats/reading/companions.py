"""The columns that say something about a measurement: its quality, and its unit."""

import re
from collections import defaultdict
from collections.abc import Sequence

from coilwatch.domain.errors import InputError
from coilwatch.formats.reading.columns import GIVEN, Columns
from coilwatch.formats.reading.names import DOUBT_NAMES, USUAL, WEAK, meaning_of, words_of
from coilwatch.formats.reading.quality import check_not_a_flag, is_remark, looks_like_quality
from coilwatch.formats.reading.rules import Target
from coilwatch.formats.units import is_unit, known_unit

_LIKE_A_FLAG = re.compile(
    r"(?:(?:sensor|data|signal|read|comms?|point|tag|record|trend|channel|input|probe) ?)?"
    r"(?:(?:err|error|fault|diag|diagnostic|health)s?(?: ?(?:code|flag|bit|word|status)s?)?"
    r"|flags?|status)"
)
"""Names that are too vague for a column to be read as flags unasked."""
_ABOUT_ANY = ("meta", "metadata", "header", "sample", "reading", "measurement", "value", "sensor")
"""As in "meta.quality" or "Sensor status", which name no one measurement."""


def companion_of(name: str) -> tuple[str, tuple[str, ...], int] | None:
    """Its role, the words that name its measurement, and how sure the name is.

    >>> companion_of("PD unit"), companion_of("quality.temp_u")
    (('unit', ('pd',), 1), ('quality', ('temp', 'u'), 1))
    """
    words = words_of(re.sub(r"(?<=[A-Z]{2})(?=[A-Z][a-z])", " ", name[:300]))
    for count in (2, 1):
        for own, stem in ((words[-count:], words[:-count]), (words[:count], words[count:])):
            meaning = meaning_of(" ".join(own)) if stem else None
            if own == ["unit"] and stem:
                return "unit", tuple(stem), USUAL
            if meaning and meaning.role in ("unit", "quality"):
                return meaning.role, tuple(stem), meaning.rank
    return None


class Companions:
    """One that names a measurement is about that one alone. The others are about all."""

    def __init__(
        self,
        columns: Columns,
        targets: dict[int, Target],
        good: Sequence[str] | None,
        *,
        is_long: bool,
    ) -> None:
        self._columns, self._targets, self._good, self._is_long = columns, targets, good, is_long
        self.flags: defaultdict[int, list[int]] = defaultdict(list)
        self.units: dict[int, int] = {}
        self._stems: defaultdict[tuple[str, ...], list[int]] = defaultdict(list)
        """The columns whose names start with these words."""
        for index, label in enumerate(columns.labels):
            words = words_of(label[:300])
            for count in range(1, len(words) + 1):
                self._stems[tuple(words[:count])].append(index)
        self.possible_flags: dict[int, bool] = {}
        """The columns that are not read as flags but might be, and whether their names say so."""
        self._add_general_flags()
        self._unexplained = [
            index
            for index, meaning in enumerate(columns.meanings)
            if not meaning and not self._add_own(index)
        ]
        self.possible_flags |= {
            index: bool(_LIKE_A_FLAG.fullmatch(" ".join(words_of(columns.labels[index][:300]))))
            for index in self._unexplained
            if not is_remark(columns.labels[index])
        }

    def _is_quality(self, index: int, rank: int, name: str) -> bool:
        sample = self._columns.sample(index)
        if rank < WEAK or looks_like_quality(sample, is_long=self._is_long, name=name):
            return True
        good = {flag.casefold() for flag in self._good or ()}
        return bool(good) and (self._is_long or any(cell.casefold() in good for cell in sample))

    def _add_general_flags(self) -> None:
        columns, labels = self._columns, self._columns.labels
        found = columns.having("quality")
        if any(columns.rank(index) == GIVEN for index in found):
            found = [
                index
                for index in found
                if columns.rank(index) == GIVEN or labels[index].casefold() in DOUBT_NAMES
            ]
        is_repeated = len({re.sub(r"\d", "", labels[n]) for n in found}) == 1 < len(found)
        for flag in found:
            if self._is_quality(flag, columns.rank(flag), labels[flag]):
                for index in [flag - 1] if is_repeated else self._targets:
                    self.flags[index].append(flag)
            else:
                self.possible_flags[flag] = True

    def _add_own(self, index: int) -> bool:
        """Whether its name says what it is about, which may be a column that is not read."""
        name = self._columns.labels[index]
        role, stem, rank = companion_of(name) or ("", (), WEAK)
        named = [each for each in self._stems.get(stem, ()) if each != index]
        own = [each for each in named if each in self._targets]
        own = [n for n in own if name.startswith(self._columns.labels[n])] or own
        if not own and stem and (about := self._columns.rules.meaning(" ".join(stem))):
            is_general = len(stem) == 1 or not named
            own = [n for n, each in self._targets.items() if each.role == about.role and is_general]
        if not own and len(stem) == 1 and stem[0] in _ABOUT_ANY:
            if role == "unit":
                return False
            own = list(self._targets)
        if role == "unit":
            self.units |= dict.fromkeys(own, index)
        elif own:
            kind = " ".join(word for word in words_of(name) if word not in stem)
            if not self._is_quality(index, rank, kind):
                self.possible_flags[index], own = True, []
            for each in own:
                self.flags[each].append(index)
            return True
        return bool(own or any(not companion_of(self._columns.labels[n]) for n in named))

    def check_the_rest(self, assumed: dict[int, str | None]) -> None:
        """Raises if a column that is not read holds units or verdicts that would matter."""
        for index, is_named in self.possible_flags.items():
            cells = {*self._columns.sample(index)}
            check_not_a_flag(self._columns.labels[index], cells, is_named=is_named)
        for index in self._unexplained:
            name, sample = self._columns.labels[index], set(self._columns.sample(index))
            if not sample or not all(map(is_unit, sample)):
                continue
            is_named = bool(companion_of(name)) or name.casefold() in ("scale", "u")
            for unit in sorted({known_unit(c) or "" for c in sample if len(c) > 1 or is_named}):
                for column, usual in assumed.items():
                    if _would_matter(unit, usual):
                        raise InputError(
                            f"{name} holds the unit {unit}, which may be that of "
                            f'{self._columns.labels[column]}. Say whether it is: --column "{name}='
                            f'unit" or --column "{name}=ignore"'
                        )


def _would_matter(unit: str, assumed: str | None) -> bool:
    """With none assumed, the value could be of any quantity."""
    is_alike = assumed is None or (unit in "CFK") == (assumed in "CFK")
    return bool(unit) and unit != assumed and is_alike
