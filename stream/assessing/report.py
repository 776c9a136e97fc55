"""Turns windows and beliefs into assessments."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec
import numpy as np
from numpy.typing import ArrayLike

from coilwatch.alerts.policies import action_for
from coilwatch.domain.arrays import Floats
from coilwatch.domain.assessment import FAILED_STATE, Assessment, Rul
from coilwatch.domain.scale import Scale
from coilwatch.domain.settings.profile import Profile
from coilwatch.domain.time import HOUR_US, format_time
from coilwatch.estimators.forecasts.interface import Forecast
from coilwatch.estimators.forecasts.quantiles import QuantileForecast
from coilwatch.estimators.models.fleet import FleetModel
from coilwatch.estimators.models.interface import Model
from coilwatch.estimators.windowing.rounding import rounded
from coilwatch.estimators.windowing.window import UNKNOWN_STATE, Window, Windows


def report(
    profile: Profile,
    fleet: FleetModel,
    model: Model,
    assets: Sequence[str],
    windows: Sequence[Window],
    columns: Windows,
    beliefs: Floats,
) -> list[Assessment]:
    """One assessment for each row of the last four arguments."""
    forecast = model.forecast(beliefs, columns, profile.model.horizon.hours)
    figures = _figures(profile, forecast, columns)
    known = (columns.state != UNKNOWN_STATE) & np.isfinite(figures).all(axis=1)
    known &= np.array([not window.retired for window in windows], dtype=bool)
    capped = figures[:, 4] >= profile.model.horizon.hours
    learned = {name: _plain(rows) for name, rows in model.parameters(beliefs, columns).items()}
    if "onset_hours" in learned:
        learned |= _rise(windows, learned.pop("onset_hours"), learned["doubling_hours"])
    if isinstance(forecast, QuantileForecast) and (forecast.members or _had_members(fleet)):
        alone = {"onset": (1.0, figures[:, 2:5])}  # An earlier release's fit had these two keys.
        learned["members"] = _members(forecast.members or alone, columns)
        learned.setdefault("novelty", [0.0] * len(windows))
    facts = [
        Scale(profile.indicator.thresholds).sign * columns.wear,
        np.array([window.temperature_c for window in windows]),
        columns.age_hours,
        columns.running_hours,
        columns.thermal_hours,
        columns.duty,
        fleet.law.temperature_c(columns.heat_factor),
    ]
    by_row = zip(*learned.values(), strict=True) if learned else [()] * len(windows)
    version, is_fitted = fleet.version, not fleet.is_illustrative
    rows = _plain(np.column_stack(facts)), _plain(figures), by_row, known.tolist(), capped.tolist()
    assessments = []
    for asset, window, fact, figure, values, is_known, is_capped in zip(
        assets, windows, *rows, strict=True
    ):
        level, celsius, age, running, thermal, duty, expected_celsius = fact
        mean, sd, p05, p50, p95, for_policy, survival = figure
        latest_c, latest_at_us = window.latest_temperature or (None, None)
        assessment = Assessment(
            asset=asset,
            life=window.life,
            window_start_us=window.start_us,
            as_of_us=window.as_of_us,
            readings=window.readings,
            level=level,
            unit=profile.indicator.unit,
            state=None if window.state == UNKNOWN_STATE else window.state,
            measured=window.measured or window.inspected,
            inspection=window.inspection,
            temperature_c=celsius,
            age_hours=age,
            running_hours=running,
            thermal_age_hours=thermal,
            expected_duty=duty,
            expected_temperature_c=expected_celsius,
            rul=Rul(mean, sd, p05, p50, p95, is_capped) if is_known else None,
            policy_rul_hours=for_policy if is_known else None,
            survival=survival if is_known else None,
            action="none",
            model=fleet.kind,
            model_version=version,
            fitted=is_fitted,
            parameters=dict(zip(learned, values, strict=True)) if is_known else {},
            retired=window.retired,
            latest_temperature_c=latest_c,
            latest_temperature_at_us=latest_at_us,
            measured_level=_measured_level(window),
            governing_sensor=window.governing_sensor,
            sensors=window.sensors,
            temperatures=window.temperatures,
            excess_temperature_k=window.excess_k,
            is_running=window.running,
            signals={name: float(f"{value:.8g}") for name, value in window.signals.items()},
        )
        action = "none" if window.retired else action_for(assessment, profile.maintenance)
        if action == "corrective" and is_only_at_limit(profile, window):
            action = "inspection"
        if action != assessment.action:
            assessment = msgspec.structs.replace(assessment, action=action)
        assessments.append(assessment)
    return assessments


def _measured_level(window: Window) -> float | None:
    for sensor in window.sensors:
        if sensor.name == window.governing_sensor:
            return sensor.measured_level
    return None


def is_only_at_limit(profile: Profile, window: Window) -> bool:
    """Whether it is past a last threshold that does not mean failure, and has not failed."""
    is_limit = profile.indicator.last_threshold == "limit"
    return is_limit and window.state == FAILED_STATE and not window.failed


def _figures(profile: Profile, forecast: Forecast, columns: Windows) -> Floats:
    """Per row: mean, SD, p05, p50, p95, the RUL for the policy, and survival."""
    mean, sd = forecast.moments()
    chosen = profile.maintenance.rul_quantile
    quantiles = forecast.quantile([0.05, 0.5, 0.95, *([chosen] if chosen else [])])
    figures = np.column_stack(
        [
            mean,
            sd,
            quantiles[:, :3],
            quantiles[:, 3] if chosen else mean,
            forecast.sf(profile.maintenance.interval.hours),
        ]
    )
    figures[columns.state == FAILED_STATE] = 0
    return figures


def _had_members(fleet: FleetModel) -> bool:
    return bool(fleet.course) and fleet.kind == "auto"


def _rise(windows: Sequence[Window], since: list[Any], doubling: list[Any]) -> dict[str, list[Any]]:
    """The onset, to the hour, and the doubling time. Each is None where the level is not rising."""
    return {
        "onset": [
            None if hours is None else format_time(window.as_of_us - round(hours) * HOUR_US)
            for window, hours in zip(windows, since, strict=True)
        ],
        "doubling_hours": [a and {"p05": a, "p50": b, "p95": c} for a, b, c in doubling],
    }


def _members(members: Mapping[str, tuple[float, Floats]], columns: Windows) -> list[Any]:
    """Per row, each member of a mixture with its weight and its forecast."""
    alive = (columns.state != FAILED_STATE)[:, None]
    by_member = []
    for name, (weight, hours) in members.items():
        share, quantiles = round(weight, 4), _plain((hours * alive).T, digits=4)
        by_member.append(
            [
                {"model": name, "weight": share, "rul_hours": {"p05": a, "p50": b, "p95": c}}
                for a, b, c in zip(*quantiles, strict=True)
            ]
        )
    return list(map(list, zip(*by_member, strict=True)))


def _plain(values: ArrayLike, digits: int = 8) -> list[Any]:
    """Python numbers with no more digits than mean something, and None for what is not finite."""
    numbers = np.asarray(values, dtype=np.float64)
    finite = np.isfinite(numbers)
    numbers = np.where(finite, numbers, 0)
    size = np.floor(np.log10(np.maximum(np.abs(numbers), 1e-300)))
    numbers = rounded(numbers, np.clip(digits - 1 - size, 0, 22).astype(np.int64)) + 0.0
    return list((numbers if finite.all() else np.where(finite, numbers, np.array(None))).tolist())
