"""Loading files and recording events."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from coilwatch.db.loads import begin_load
from coilwatch.db.rejected import storable
from coilwatch.domain.readings import Batch, Receipt
from coilwatch.domain.settings.root import Settings
from coilwatch.formats.files import open_named, temporary_copy
from coilwatch.formats.options import FileOptions
from coilwatch.formats.reading.file import ReadingsFile
from coilwatch.stream.operations.progress import Progress, no_progress
from coilwatch.stream.operations.read_ahead import reading_ahead
from coilwatch.stream.pipeline.transaction import Pipeline
from coilwatch.stream.splitting import process_in_parts


@dataclass(slots=True)
class Load:
    """Files that are loaded together, each as a load that can be undone.

    If one stops midway, this still counts what was stored.
    """

    pipeline: Pipeline
    replace: bool = False
    receipt: Receipt = field(default_factory=Receipt)
    standing: set[int | None] = field(default_factory=set)
    """The ids of the alerts that it raised and has not cleared."""
    by: str | None = None
    """Who loads them."""
    ids: list[int] = field(default_factory=list)
    """Of each file's load. One that is refused before its first rows has none."""

    def add(self, files: Iterable[ReadingsFile], progress: Progress = no_progress) -> None:
        for file in files:
            batches = reading_ahead(file.batches(self.pipeline.clock()))
            with progress(Path(file.name).name) as show, closing(batches):
                for number, (batch, share) in enumerate(batches):
                    if not number:
                        self._begin(file.name)
                    self._store(replace(batch, load_id=self.ids[-1]))
                    show(share)

    def _store(self, batch: Batch) -> None:
        """Its outcome is freed on return, so that the next batch can use the memory."""
        for _, outcome in process_in_parts(self.pipeline, batch, replace=self.replace):
            self.receipt.add(outcome.counts.receipt())
            self.standing |= {alert.id for alert in outcome.alerts}
            self.standing -= {a.id for a in outcome.alerts if a.status == "cleared"}

    def _begin(self, origin: str) -> None:
        database = self.pipeline.database
        origin, by = storable(origin, database.encoding), storable(self.by or "", database.encoding)
        with database.write([]) as connection:
            self.ids.append(begin_load(connection, origin, by or None, self.pipeline.clock()))


@contextmanager
def open_copy(
    name: str, write: Callable[[Path], object], settings: Settings, options: FileOptions
) -> Iterator[ReadingsFile]:
    """Input that is no file, read as the one that `write` makes."""
    with temporary_copy(name, write) as path, open_named(path, name, settings, options) as file:
        yield file
