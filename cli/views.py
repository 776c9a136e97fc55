"""Assessments, as people read them."""

from collections.abc import Sequence
from datetime import tzinfo

from rich.text import Text

from coilwatch.cli.output import print_table, print_text
from coilwatch.domain.assessment import Assessment
from coilwatch.domain.time import describe_hours, to_datetime

NO_DATA = "No assessments yet. Load readings with `coilwatch ingest FILE`, or try `coilwatch demo`."
_STYLES = {"preventive": "yellow", "corrective": "red"}


def show_assessments(assessments: Sequence[Assessment], zone: tzinfo) -> None:
    headings = ["Asset", "As of", "Level", "Temp", "State", "RUL", "90% interval", "Survival"]
    print_table(
        [*headings, "Action"],
        [_row(assessment, zone) for assessment in assessments],
        right=["Level", "Temp", "RUL", "Survival"],
    )
    print_text(
        f"\nRUL is the mean. Survival is the chance of lasting one maintenance interval. "
        f"Times are {zone}."
    )
    show_caveats(assessments)


def show_caveats(assessments: Sequence[Assessment]) -> None:
    if any(each.rul and each.rul.capped for each in assessments):
        print_text("A + marks a forecast that is cut off at the horizon.")
    if any(each.rul and not each.fitted for each in assessments):
        print_text("The model is not fitted: its default rates are illustrative, not measured.")
    if any(each.simulated for each in assessments):
        print_text("These results come from simulated data.")


def local_time(time_us: int, zone: tzinfo) -> str:
    return to_datetime(time_us).astimezone(zone).strftime("%Y-%m-%d %H:%M")


def _row(assessment: Assessment, zone: tzinfo) -> list[str | Text]:
    level, celsius = assessment.level, assessment.temperature_c
    return [
        assessment.asset,
        local_time(assessment.as_of_us, zone),
        "-" if level is None else f"{level:.4g} {assessment.unit}".rstrip(),
        "-" if celsius is None else f"{celsius:.0f} C",
        "Unknown" if assessment.state is None else f"{assessment.state} {assessment.condition}",
        *life_cells(assessment),
    ]


def life_cells(assessment: Assessment) -> list[str | Text]:
    """RUL, its 90% interval, survival and the action."""
    rul = assessment.rul
    more = "+" if rul and rul.capped else ""
    return [
        f"{describe_hours(rul.mean)}{more}" if rul else "-",
        f"{describe_hours(rul.p05)} to {describe_hours(rul.p95)}{more}" if rul and rul.p95 else "-",
        "-" if assessment.survival is None else _percent(assessment.survival),
        Text(assessment.action, _STYLES.get(assessment.action, "")),
    ]


def _percent(share: float) -> str:
    """Never rounded up to certainty."""
    return ">99.9%" if share > 0.999 else f"{share:.1%}"
