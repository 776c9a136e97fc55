"""Sister machines on one plot."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from fastapi import Request, Response

from coilwatch.db.assessments import latest_by_asset
from coilwatch.db.fleet import ranked_assets
from coilwatch.db.trends import thinned_history
from coilwatch.domain.settings.profile import Indicator
from coilwatch.domain.time import Duration
from coilwatch.web.dashboard.pages.asset import Period
from coilwatch.web.dashboard.pages.fleet import staleness
from coilwatch.web.dashboard.plots.chart import Chart, band_labels, line, with_unit
from coilwatch.web.dashboard.rendering import Text, page_router, render
from coilwatch.web.dashboard.selection import ClassName, Selection
from coilwatch.web.dashboard.wording import indicator_name
from coilwatch.web.service import Served

router = page_router()
_MOST_ASSETS, _CANDIDATES, _POINTS = 8, 50, 200


@router.get("/compare")
def compare_page(
    request: Request,
    service: Served,
    asset_class: ClassName = "",
    group: Text = "",
    first: Text = "",
    period: Period | None = None,
) -> Response:
    """The most urgent assets of the selection that are on the same scale as the first.

    Those with no level come last, although the fleet page ranks them high.
    """
    settings = service.settings
    with service.database.read() as connection:
        selection = Selection.of(connection, settings, asset_class, group)
        stale = staleness(settings, service.clock())
        ranked = ranked_assets(connection, stale, among=selection.assets, limit=_CANDIDATES)
        wanted = list(dict.fromkeys([first, *ranked]))
        latest = latest_by_asset(connection, wanted)
        wanted = [name for name in wanted if name in latest]
        wanted.sort(key=lambda name: name != first and latest[name].level is None)
        scales = {name: settings.profile(name).indicator for name in wanted}
        indicator = next(iter(scales.values()), Indicator())
        alike = [
            name
            for name, own in scales.items()
            if (own.unit, own.thresholds) == (indicator.unit, indicator.thresholds)
        ]
        until_us = max((latest[name].as_of_us for name in alike), default=0)
        since_us = until_us - Duration(period).micros if period else None
        histories = {
            name: thinned_history(connection, name, since_us, until_us, _POINTS)
            for name in sorted(alike[:_MOST_ASSETS])
        }
    name = indicator_name(indicator.unit)
    level = _chart(histories, "level", f"{name} of each asset", with_unit(name, indicator.unit))
    level.thresholds, level.states = list(indicator.thresholds), band_labels(indicator)
    charts = {
        "level": level,
        "excess": _chart(
            histories, "excess_temperature_k", "Heat above what is expected", "Excess (K)"
        ),
        "temperature": _chart(histories, "temperature_c", "Temperature", "Temperature (°C)"),
    }
    shown = [latest[name] for name in histories]
    return render(
        request,
        "compare.html",
        200,
        charts={key: chart for key, chart in charts.items() if chart.x},
        selection=selection,
        period=period,
        shown=shown,
        is_partial=len(histories) < len(scales),
    )


def _chart(histories: Mapping[str, Sequence[Any]], column: str, title: str, label: str) -> Chart:
    values = {
        name: {row.time_s: value for row in rows if (value := getattr(row, column)) is not None}
        for name, rows in histories.items()
    }
    times = sorted({time for own in values.values() for time in own})
    lines = [
        line(name, [own.get(t, np.nan) for t in times], "sister") for name, own in values.items()
    ]
    return Chart(title=title, x=times, y_label=label, lines=lines, joined=True)
