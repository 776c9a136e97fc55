"""A file's columns and tags, which can be listed even where it cannot yet be read."""

from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

from coilwatch.domain.errors import InputError
from coilwatch.domain.settings.root import Settings
from coilwatch.formats.options import FileOptions
from coilwatch.formats.reading.channels import is_marker
from coilwatch.formats.reading.columns import Header
from coilwatch.formats.reading.layout import decide_layout, header_score
from coilwatch.formats.reading.row_keys import key_cells
from coilwatch.formats.reading.rules import Rules
from coilwatch.formats.reading.survey import SAMPLE_ROWS
from coilwatch.formats.tables.opening import open_table

_SHOWN_CELLS, _MOST_TAGS = 2, 10_000


class Outline(NamedTuple):
    columns: list[tuple[str, list[str]]]
    """Each one's name, which may be empty, and its first different cells."""
    tags: list[str]


def outline(path: Path, settings: Settings, options: FileOptions) -> Outline:
    """Empty if the file is no table. It has tags once it is clear which column holds them."""
    found, defaults = Outline([], []), settings.document.files
    with ExitStack() as stack, suppress(InputError):
        rules = Rules(options.columns, defaults.tags, settings.signals)
        table = open_table(path, header_score(rules), options, defaults, stack, rules)
        head = next(filter(len, table.chunks()), None)

        def cells(column: int) -> list[str | None]:
            return head.columns[column].head(SAMPLE_ROWS).to_list() if head else []

        for index, name in enumerate(table.header):
            different = dict.fromkeys(filter(None, ((c or "").strip() for c in cells(index))))
            found.columns.append((name, list(different)[:_SHOWN_CELLS]))
        header = Header(table.header, cells, table.units, table.preamble)
        layout = decide_layout(header, rules, options.over(defaults))
        tags: dict[str, None] = {}
        for chunk in table.chunks() if layout.tag is not None else ():
            tags |= dict.fromkeys(key_cells(chunk, layout.tag).unique(maintain_order=True))
            if len(tags) > _MOST_TAGS:
                break
        found.tags.extend(tag for tag in tags if tag and not is_marker(tag))
    return found
