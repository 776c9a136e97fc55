"""What became of loaded rows, as people read it."""

from coilwatch.cli.output import print_note
from coilwatch.domain.readings import Receipt


def note_rejections(receipt: Receipt) -> None:
    if not receipt.rejected:
        return
    print_note(f"Rejected in whole or in part, and kept in the rejected table: {receipt.rejected}")
    for example in receipt.examples:
        print_note(f"  {example.source.origin}, line {example.source.line}: {example.reason}")
    if receipt.rejected > len(receipt.examples):
        print_note("  For the rest: SELECT origin, line, reason, raw FROM rejected")
    if any(example.reason.startswith("conflict") for example in receipt.examples):
        print_note("To correct stored values, load the file with `ingest --replace`.")
