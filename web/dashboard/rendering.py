"""Turns templates into pages, and refusals into pages too."""

from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote, urlencode

import jinja2
import msgspec
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse
from fastapi.routing import APIRoute

from coilwatch.db.listings import count_unacknowledged
from coilwatch.domain.time import parse_time, to_datetime
from coilwatch.stream.plant.alert import percent
from coilwatch.web.dashboard import wording
from coilwatch.web.dashboard.upload.controls import in_the_forms_words
from coilwatch.web.prefix import PrefixedLinks
from coilwatch.web.replies import REFUSALS, refusal
from coilwatch.web.service import Service

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    # With no referrer at all, forms would post with `Origin: null`, which is refused.
    "Referrer-Policy": "same-origin",
}
PageNumber = Annotated[int, Query(ge=1, le=10**9)]
Text = Annotated[str, Query(max_length=200, pattern=r"^[^\x00]*$")]


@dataclass(frozen=True, slots=True)
class Paging:
    asked: int
    size: int
    total: int

    @property
    def last(self) -> int:
        return max(-(-self.total // self.size), 1)

    @property
    def number(self) -> int:
        """A live list can shrink under its reader."""
        return min(self.asked, self.last)

    @property
    def offset(self) -> int:
        return (self.number - 1) * self.size


class _PageRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()

        async def handle(request: Request) -> Response:
            try:
                return await handler(request)
            except REFUSALS as error:
                refused = refusal(request, error)
                detail = msgspec.json.decode(refused.body)["detail"]
                return render_plain(request, "error.html", refused.status_code, detail=detail)

        return handle


def page_router() -> APIRouter:
    return APIRouter(route_class=_PageRoute, include_in_schema=False)


def render(request: Request, template: str, status: int = 200, **context: object) -> Response:
    """A page with the count of alerts and the time of the update in its header."""
    service: Service = request.app.state.service
    with service.database.read() as connection:
        waiting = count_unacknowledged(connection)
    return render_plain(request, template, status, waiting=waiting, **context)


def render_plain(request: Request, template: str, status: int = 200, **context: object) -> Response:
    """It needs no database."""
    service: Service = request.app.state.service
    access, caller = service.access, service.access.caller_of(request)
    text = _TEMPLATES.get_template(template).render(
        request=request,
        zone=service.settings.zone,
        now_us=service.clock(),
        has_sign_in=access.needs_token,
        may_act=bool(caller and caller.may("POST", "/alerts")),
        signed_in_as=caller and caller.name,
        status=status,
        **context,
    )
    return HTMLResponse(text.encode(errors="replace"), status, HEADERS)


def local_path(path: str) -> str:
    """Where to go after a form, if that is a page of this site."""
    is_local = path.startswith("/") and not path.startswith("//") and "\\" not in path
    return path if is_local and path.isprintable() else "/"


@jinja2.pass_context
def _local_time(
    context: jinja2.runtime.Context,
    time: int | str,
    form: str = "%Y-%m-%d %H:%M",
    zone: tzinfo | None = None,
) -> str:
    moment = to_datetime(parse_time(time) if isinstance(time, str) else time)
    return moment.astimezone(zone or context["zone"]).strftime(form)


@jinja2.pass_context
def _query_with(context: jinja2.runtime.Context, **changes: object) -> str:
    query = {**context["request"].query_params, **changes}
    return "?" + urlencode({name: value for name, value in query.items() if value})


_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    extensions=[PrefixedLinks],
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.globals.update(query_with=_query_with, wording=wording)
_TEMPLATES.filters.update(
    local=_local_time,
    percent=percent,
    span=wording.span,
    figure=wording.figure,
    sentence=lambda text: text if text.endswith((".", "?")) else f"{text}.",
    in_the_forms_words=in_the_forms_words,
    whole="{:,.0f}".format,
    segment=lambda name: quote(name, safe=""),
    json=lambda value: msgspec.json.encode(value).decode(),
)
