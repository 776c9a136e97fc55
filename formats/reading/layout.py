"""Decides which column holds what."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from coilwatch.domain.errors import InputError
from coilwatch.formats.options import FileOptions
from coilwatch.formats.reading.names import FIELD_OF, OWN, WEAK, Meaning, meaning_of, words_of
from coilwatch.formats.reading.quality import looks_like_quality
from coilwatch.formats.reading.rules import Rules, Target
from coilwatch.formats.tables.heading import is_time
from coilwatch.formats.tables.table import Chunk, HeaderScore, Table
from coilwatch.formats.units import known_unit

_GIVEN = -1
"""The rank of a role that the user gave."""
_SAMPLE_ROWS = 1000
_CLOCK_ALONE = re.compile(
    r"\d\d?([:.])\d\d(\1\d\d([.,]\d+)?|(?<=:\d\d)) ?([a-z. ]+|[+-][\d:]+)?", re.I
)
_FLAG_OF = re.compile(r"(.+?)[ ._:/-]*[(\[]?(?:quality|status|validity|qstatus)[)\]]?", re.I)
_NAMED_ASSET = re.compile(r"#\s*(?:turbine|asset|motor|machine)\s*:\s*([^,;\t]+)[,;\t]*", re.I)


@dataclass(frozen=True, slots=True)
class Measure:
    column: int
    target: Target
    quality: int | None
    is_own: bool
    """The file has Coilwatch's own names for asset, time and this column."""


@dataclass(frozen=True, slots=True)
class Layout:
    labels: Sequence[str]
    """The columns' names. One without a name has its number."""
    measures: Sequence[Measure]
    time: int
    time_note: str | None
    """A unit or a zone that the header gives."""
    date: int | None
    asset: int | None
    default_asset: str | None
    sensor: int | None
    tag: int | None
    unit: int | None
    serial: int | None
    """WinCC's Time_ms, which tells the order of day and month."""
    is_own: bool

    def roles(self) -> dict[int, str]:
        keys = {"asset": self.asset, "time": self.time, "date": self.date, "sensor": self.sensor}
        keys |= {"tag": self.tag, "unit": self.unit}
        return (
            {column: role for role, column in keys.items() if column is not None}
            | {each.quality: "quality" for each in self.measures if each.quality is not None}
            | {each.column: each.target.role for each in self.measures}
        )


def header_score(rules: Rules) -> HeaderScore:
    """A title may well use one known word, so one alone counts only if it is a time's."""

    @lru_cache(maxsize=10_000)
    def role(name: str) -> str | None:
        found = (rules.find(name) if not name.isdigit() else None) or meaning_of(name[:300])
        return found.role if found else None

    def score(names: Sequence[str]) -> int:
        roles = [found for found in map(role, names) if found]
        return len(roles) if len(roles) > 1 or {"time", "date"} & set(roles) else 0

    return score


def decide_layout(table: Table, head: Chunk | None, rules: Rules, options: FileOptions) -> Layout:
    columns = _Columns(table, head, rules)
    if (unused := rules.unused()) and columns.choose("tag") is None:
        raise InputError(f"it has no column {unused[0]!r}. {columns.listing}")
    time, date = columns.times()
    asset, tag, unit = columns.identity(options.asset)
    default_asset = options.asset
    if asset is None and not default_asset:
        default_asset = next(
            (m[1] for t in table.preamble if (m := _NAMED_ASSET.fullmatch(t))), None
        )
    is_own = asset is not None and columns.rank(asset) == OWN and columns.rank(time) == OWN
    targets = columns.targets(
        tag, is_own=is_own, has_asset=bool(asset is not None or default_asset)
    )
    if tag is None:
        _check_targets(columns, targets, asset, default_asset)
        named = name_sensors([(columns.labels[index], each) for index, each in targets.items()])
        targets = dict(zip(targets, named, strict=True))
    flags = columns.flags(list(targets), is_long=tag is not None)
    found = columns.meanings[time]
    return Layout(
        columns.labels,
        [
            Measure(index, target, flags.get(index), is_own and columns.rank(index) == OWN)
            for index, target in targets.items()
        ],
        time,
        found.unit if found else None,
        date,
        asset,
        default_asset,
        columns.choose("sensor", is_optional=is_own),
        tag,
        unit,
        columns.choose("serial"),
        is_own,
    )


def name_sensors(named: Sequence[tuple[str, Target]]) -> list[Target]:
    """Where several columns or tags give one quantity of one asset, each is a sensor."""
    counts = Counter((each.role, each.asset, each.sensor) for _, each in named)
    return [
        each._replace(sensor=name)
        if each.sensor is None and counts[each.role, each.asset, None] > 1
        else each
        for name, each in named
    ]


def _check_targets(
    columns: "_Columns", targets: dict[int, Target], asset: int | None, default_asset: str | None
) -> None:
    seen: set[object] = set()
    for index, target in targets.items():
        label = columns.labels[index]
        if asset is None and not (default_asset or target.asset):
            raise InputError(
                "it has no column named asset. Name its asset with --asset NAME, or the column "
                f"with --column NAME=asset. {columns.listing}"
            )
        key = (target.role, target.asset, target.sensor, label.casefold())
        if key in seen:
            raise InputError(
                f"it has more than one column named {label}: leave one out with "
                f"--column {index + 1}=ignore"
            )
        seen.add(key)


class _Columns:
    def __init__(self, table: Table, head: Chunk | None, rules: Rules) -> None:
        self._header, self._head = table.header, head
        self.labels = [name or str(index + 1) for index, name in enumerate(table.header)]
        self._given = [rules.find(name, index + 1) for index, name in enumerate(table.header)]
        units = table.units or [""] * len(table.header)
        self.meanings = [
            _with_rule(meaning_of(name[:300], unit), given, name, unit)
            for name, unit, given in zip(table.header, units, self._given, strict=True)
        ]
        self.listing = (
            f"Its columns: {', '.join(self.labels)[:400]}"
            if any(table.header)
            else f"It has no header, so its columns are numbered 1 to {len(self.labels)}"
        )

    def rank(self, index: int) -> int:
        meaning = self.meanings[index]
        return meaning.rank if meaning else WEAK

    def having(self, role: str) -> list[int]:
        return [index for index, each in enumerate(self.meanings) if each and each.role == role]

    def sample(self, index: int) -> list[str]:
        cells = self._head.columns[index].head(_SAMPLE_ROWS).to_list() if self._head else []
        return [cell.strip() for cell in cells if cell and cell.strip()]

    def mostly(self, index: int, test: Callable[[str], object]) -> bool:
        cells = self.sample(index)
        return 2 * sum(map(bool, map(test, cells))) > len(cells)

    def choose(
        self, role: str, among: Sequence[int] | None = None, *, is_optional: bool = False
    ) -> int | None:
        """`is_optional` leaves out a column whose name only hints at the role."""
        found = self.having(role) if among is None else among
        found = [index for index in found if not is_optional or self.rank(index) < WEAK]
        best = [index for index in found if self.rank(index) == min(map(self.rank, found))]
        if len(best) > 1:
            raise InputError(
                f"more than one column could be the {role} "
                f"({', '.join(self.labels[index] for index in best)}): "
                f"choose one, as with --column {best[0] + 1}={role}"
            )
        return best[0] if best else None

    def times(self) -> tuple[int, int | None]:
        """The column of times, and that of their dates if they are apart."""
        dates = self.having("date")
        clocks = [index for index in self.having("time") if self.rank(index) < WEAK or not dates]
        time = self.choose("time", clocks or dates)
        if time is None:
            unknown = [index for index, meaning in enumerate(self.meanings) if not meaning]
            found = [index for index in unknown if self.mostly(index, is_time)]
            dates = [index for index in found if not self.mostly(index, _CLOCK_ALONE.fullmatch)]
            time = self.choose("time", [index for index in found if index not in dates] or dates)
        if time is None:
            raise InputError(
                f"it has no column named time. Name it with --column NAME=time. {self.listing}"
            )
        if not self.mostly(time, _CLOCK_ALONE.fullmatch):
            return time, None
        date = self.choose("date", [index for index in dates or clocks if index != time])
        if date is None:
            raise InputError(
                f"{self.labels[time]} has times of day, but no column has their dates: "
                "name it with --column NAME=date"
            )
        return time, date

    def identity(self, named_asset: str | None) -> tuple[int | None, int | None, int | None]:
        """The columns of assets, of tags and of units. "Unit" and "Tag" may mean the asset."""
        units = self.having("unit")
        for index in self.having("asset"):
            in_doubt = self._header[index].casefold() == "unit" and self.rank(index) != _GIVEN
            if in_doubt and any(known_unit(cell) and len(cell) > 1 for cell in self.sample(index)):
                self.meanings[index] = Meaning("unit")
                units.append(index)
        tags = self.having("tag")
        asset = self.choose("asset", is_optional=bool(tags or named_asset))
        tag = self.choose("tag", is_optional=asset is not None)
        measured = {each.role for each in self.meanings if each and each.role in FIELD_OF}
        is_long = "value" in measured and not measured & {"pd", "temperature"}
        if tag is not None and self.rank(tag) != _GIVEN and not is_long:
            if asset is None and not named_asset:
                asset = self.choose("asset")
                asset = tag if asset is None else asset
            tag = None
        if asset is not None and named_asset:
            if self.sample(asset):
                raise InputError(
                    f"it names its assets in {self.labels[asset]}, so --asset does not apply. "
                    f"To override them, add --column {asset + 1}=ignore"
                )
            asset = None
        return asset, tag, self.choose("unit", units)

    def targets(self, tag: int | None, *, is_own: bool, has_asset: bool) -> dict[int, Target]:
        """The columns of measurements. In the long form that is the one column of values."""
        found: dict[int, Target] = {}
        for role in ["value"] if tag is not None else FIELD_OF:
            columns = self.having(role)
            if role not in ("pd", "temperature") and min(map(self.rank, columns), default=0) >= OWN:
                columns = [index for index in [self.choose(role)] if index is not None]
            for index in columns:
                meaning, given = self.meanings[index], self._given[index]
                if meaning and meaning.rank == min(map(self.rank, columns)):
                    found[index] = (given or Target(role))._replace(unit=meaning.unit)
        if not has_asset and any(each.asset for each in found.values()):
            found = {index: each for index, each in found.items() if self._given[index]}
        if not is_own and any(each.role in ("pd", "temperature") for each in found.values()):
            # Beside measurements, a historian's "State" is on or off, and 0 would mean failed.
            found = {
                index: each
                for index, each in found.items()
                if self.rank(index) == _GIVEN
                or not (each.role == "state" and self._is_switch(index))
                if each.role != "value" or self.rank(index) <= OWN
            }
        if not found:
            unknown = [index for index, each in enumerate(self.meanings) if not each]
            example = next((self.labels[n] for n in unknown if not self.mostly(n, is_time)), "NAME")
            raise InputError(
                f"no column is known as one of {', '.join(FIELD_OF.values())}. Say what one holds, "
                f'as with --column "{example}={"temperature" if tag is None else "value"}", or map '
                f"it under [files.tags] in the settings. {self.listing}"
            )
        self._check_letters(found)
        return dict(sorted(found.items()))

    def _is_switch(self, index: int) -> bool:
        return not any(cell[0] in "2345" for cell in self.sample(index))

    def _check_letters(self, found: dict[int, Target]) -> None:
        """Beside "RTD E", "RTD F" is not in Fahrenheit."""
        endings = {tuple(words_of(name)) for name in self._header}
        for index, target in found.items():
            *stem, last = words_of(self._header[index]) or [""]
            is_letter = last in "fk" and last and self.rank(index) != _GIVEN
            if is_letter and target.unit and (*stem, chr(ord(last) - 1)) in endings:
                raise InputError(
                    f"the {last.upper()} in {self.labels[index]} could be a unit or a sensor: "
                    f'give the unit, as with --column "{" ".join(stem)}*=temperature:C"'
                )

    def flags(self, measures: Sequence[int], *, is_long: bool) -> dict[int, int]:
        """The column of quality flags for each measurement that has one."""
        general = [
            index
            for index in self.having("quality")
            if self.rank(index) < WEAK or looks_like_quality(self.sample(index), is_long=is_long)
        ]
        if len({self.labels[index] for index in general}) == 1 < len(general):
            flags = {index: index + 1 for index in measures if index + 1 in general}
        else:
            chosen = self.choose("quality", general)
            flags = {} if chosen is None else dict.fromkeys(measures, chosen)
        for index, name in enumerate(self._header):
            match = None if self.meanings[index] else _FLAG_OF.fullmatch(name)
            if match and (stem := words_of(match[1])) and _is_flag_of(name, self.sample(index)):
                own = [
                    each for each in measures if words_of(self.labels[each])[: len(stem)] == stem
                ]
                flags |= dict.fromkeys(own, index)
        return flags


def _is_flag_of(name: str, sample: Sequence[str]) -> bool:
    return "status" not in words_of(name) or looks_like_quality(sample, is_long=False)


def _with_rule(
    meaning: Meaning | None, given: Target | None, name: str, below: str
) -> Meaning | None:
    """A role that the user gives keeps the unit that the header states, unless it has its own."""
    if given is None:
        return meaning
    stated = meaning.unit if meaning and meaning.unit else stated_unit(name) or known_unit(below)
    return Meaning(given.role, _GIVEN, given.unit or stated)


def stated_unit(name: str) -> str | None:
    """The unit at the end of a name that is otherwise unknown. A bare letter may be a sensor's."""
    found = re.search(r"[(\[]([^()\[\]]+)[)\]]\s*$|[ ._](°[CF]|[^ ._]{2,})$", name)
    return known_unit(found[1] or found[2]) if found else None
