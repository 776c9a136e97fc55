"""Reads the next part of a file while the last one is being stored."""

from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor

from coilwatch.domain.readings import Batch


def reading_ahead(
    batches: Iterator[tuple[Batch, float]],
) -> Generator[tuple[Batch, float], None, None]:
    """The same batches, and any error in its turn. Close it before the file."""
    with ThreadPoolExecutor(1, "read-ahead") as thread:
        found = next(batches, None)
        while found is not None:
            following = thread.submit(next, batches, None)
            yield found
            found = following.result()
