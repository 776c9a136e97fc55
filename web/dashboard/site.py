"""Adds the dashboard to the app."""

from pathlib import Path

from fastapi import FastAPI
from starlette.staticfiles import StaticFiles

from coilwatch.web.dashboard.forecasts import Forecasts
from coilwatch.web.dashboard.pages import alerts, asset, data, fleet, plant, sign_in
from coilwatch.web.service import Service


def add_dashboard(app: FastAPI, service: Service) -> None:
    app.state.forecasts = Forecasts(service)
    for page in (fleet, asset, alerts, plant, data, sign_in):
        app.include_router(page.router)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))
