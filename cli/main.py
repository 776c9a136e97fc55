"""The entry point, and its exit statuses."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from coilwatch.cli.options import CONFIG_VARIABLE, DB_VARIABLE, Options, split_shared
from coilwatch.cli.output import print_note
from coilwatch.domain.errors import CoilwatchError, InputError
from coilwatch.domain.secrets import redact

_OLD_PROCESSOR = "Missing required CPU features"


def _run(arguments: Sequence[str]) -> None:
    """Scripts poll the fleet's status, and importing Typer would be a third of its time."""
    shared, words = split_shared(arguments)
    if words not in (["status"], ["status", "--json"]) or not all(shared.values()):
        from coilwatch.cli.app import build_app

        build_app(arguments)(list(arguments), prog_name="coilwatch")
        return
    gc.set_threshold(1_000_000)  # It ends before garbage matters.
    from coilwatch.cli.status_view import show_status

    config = shared.get("--config", os.environ.get(CONFIG_VARIABLE))
    db = shared.get("--db", os.environ.get(DB_VARIABLE))
    show_status(Options(db or None, Path(config) if config else None), None, "--json" in words)
    sys.stdout.flush()
    sys.exit(0)


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: 0 when done, 2 for unusable input or settings, 1 for the rest."""
    # Batches make millions of short-lived objects, and looking for cycles among them after every
    # 700 takes a fifth of the time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)  # A last search for cycles would add a tenth to a short command.
    # The matrices are small, so further BLAS threads would only spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # A terminal may not have users' letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    # Polars warns of this, and the process then dies of an illegal instruction.
    warnings.filterwarnings("error", _OLD_PROCESSOR, RuntimeWarning)
    try:
        _run(sys.argv[1:] if arguments is None else arguments)
    except KeyboardInterrupt:
        sys.exit(130)
    except RuntimeWarning as warning:
        if not str(warning).startswith(_OLD_PROCESSOR):
            raise
        print_note(
            "Error: this processor lacks AVX2 or another feature that Polars is built for. Run "
            "`pip install 'polars[rtcompat]'`, or give the virtual machine the host's CPU type"
        )
        sys.exit(1)
    except BrokenPipeError:
        # The reader has gone, as with `| head`. Keep Python from failing on its last flush.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (CoilwatchError, OSError) as error:
        print_note(redact(f"Error: {error}"))
        sys.exit(2 if isinstance(error, InputError) else 1)
