"""Routes for supervisors and Prometheus."""

import asyncio

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST

from coilwatch.db.assets import load_assets
from coilwatch.db.database import Database
from coilwatch.domain.errors import CoilwatchError
from coilwatch.web.metrics import render_metrics
from coilwatch.web.replies import RETRY_SOON, Json
from coilwatch.web.service import Served

router = APIRouter(tags=["health"])
_CHECK_WAIT_S = 4.0


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", openapi_extra={"security": []})
async def alive() -> Json:
    """The process answers. It ends by itself if its agent stops."""
    return Json({"status": "ok"})


@router.head("/readyz", include_in_schema=False)
@router.get(
    "/readyz", responses={503: {"description": "A part is down."}}, openapi_extra={"security": []}
)
async def ready(service: Served) -> Json:
    """The database takes writes, and the brokers answer. With no token, it gives no details."""
    checks = {"database": asyncio.to_thread(_check, service.database)}
    if service.producer:
        checks["kafka"] = service.producer.check()
    up = {}
    for name, check in checks.items():
        try:
            await asyncio.wait_for(check, _CHECK_WAIT_S)
            up[name] = True
        except (CoilwatchError, TimeoutError):
            up[name] = False
    if service.mqtt:
        up["mqtt"] = service.mqtt.subscribed
    if all(up.values()):
        return Json({"status": "ok", **up})
    return Json({"status": "unavailable", **up}, 503, RETRY_SOON)


@router.get("/metrics", response_class=Response)
def metrics(service: Served) -> Response:
    """Prometheus text."""
    text = render_metrics(service.database, service.clock(), service.sources)
    return Response(text, media_type=CONTENT_TYPE_LATEST)


def _check(database: Database) -> None:
    with database.read() as connection:
        load_assets(connection, [])
    if not database.write_check.passes():
        raise CoilwatchError("the database takes no writes")
