"""Posts a notice to a webhook, as it is or in the shape that the receiver asks for."""

import hashlib
import hmac
import re
import string
import time
from collections.abc import Mapping
from functools import partial
from typing import Any
from urllib.parse import quote

import httpx
import msgspec

from coilwatch.alerts.failures import DeliveryError as DeliveryError
from coilwatch.alerts.failures import NoticeError
from coilwatch.alerts.posting import Poster, authorities
from coilwatch.alerts.templates import Template, fill_body, read_body, texts_of
from coilwatch.domain.alert import Alert, AuditEntry
from coilwatch.domain.errors import InputError
from coilwatch.domain.secrets import guard, reveal
from coilwatch.domain.settings.notify import Receiver

Notice = Mapping[str, Any]

_OTHER_ASSETS = "*"
_HEADER_NAME = re.compile(r"[\w!#$%&'*+.^`|~-]+", re.ASCII)
_HEADER_VALUE = re.compile(r"[ -~]*")
_SECRET_HEADER = re.compile(r"auth|key|token|secret|pass|cookie", re.IGNORECASE)
_FRAMING = ("content-length", "transfer-encoding", "connection")
_as_header_text = partial(quote, safe=" " + string.punctuation.replace("%", ""), errors="replace")


class Webhook:
    """Its address, secrets and templates are checked at once, so a mistake shows at the start."""

    def __init__(self, path: str, receiver: Receiver, timeout_s: float) -> None:
        self._path, self._receiver = path, receiver
        try:
            self._url = httpx.URL(reveal(receiver.webhook or "", f"{path}.webhook"))
        except httpx.InvalidURL:
            self._url = httpx.URL()
        if self._url.scheme not in ("http", "https") or not self._url.host:
            raise InputError(f"{path}.webhook is not an http or https URL")
        self._secret = reveal(receiver.secret, f"{path}.secret") if receiver.secret else None
        self._poster = Poster(
            "the webhook",
            timeout_s,
            authorities(receiver.ca_file, f"{path}.ca_file"),
            receiver.also_delivered,
            # A reply may repeat the token of "Bearer TOKEN" alone.
            secrets=[
                token
                for name, text in receiver.headers.items()
                if _SECRET_HEADER.search(name)
                for token in text.split()[1:]
            ],
            trust_advice=f". To trust another authority, set {path}.ca_file",
        )
        names = _placeholders(receiver.assets)
        self._headers = {
            name: _header(name, text, f"{path}.headers.{name}", names)
            for name, text in receiver.headers.items()
        }
        self._body = None
        if receiver.body is not None:
            self._body = read_body(receiver.body, f"{path}.body", names)

    def request(self, notice: Notice) -> tuple[httpx.Headers, bytes]:
        asset, known = notice["alert"]["asset"], self._receiver.assets
        if known:
            notice = {**notice, "fields": known.get(_OTHER_ASSETS, {}) | known.get(asset, {})}
        # A notice that an earlier release queued has fewer keys.
        values = dict.fromkeys(_placeholders({}), "") | texts_of(notice)
        try:
            own = {
                n: each.fill(values, _as_header_text).strip() for n, each in self._headers.items()
            }
            body = msgspec.json.encode(
                notice if self._body is None else fill_body(self._body, values)
            )
        except KeyError as error:
            field = error.args[0].removeprefix("fields.")
            raise NoticeError(f"{self._path}.assets gives {asset} no {field}") from None
        timestamp = str(int(time.time()))
        headers = httpx.Headers({"Content-Type": "application/json"})
        headers.update({"Idempotency-Key": notice["id"], "X-Coilwatch-Timestamp": timestamp})
        if self._secret:
            signed = hmac.new(
                self._secret.encode(), f"{timestamp}.".encode() + body, hashlib.sha256
            )
            headers["X-Coilwatch-Signature"] = f"sha256={signed.hexdigest()}"
        headers.update(own)
        return headers, body

    def __call__(self, notice: Notice) -> None:
        self._poster.post(self._url, *self.request(notice))


def _placeholders(assets: Mapping[str, Mapping[str, str]]) -> list[str]:
    """The keys of a notice, and the receiver's fields."""
    alert = Alert(asset="", policy="", severity="warning", raised_at_us=0, message="")
    notice = {"id": "", **AuditEntry("raised", 0).as_document(), "url": ""}
    fields = {key: "" for own in assets.values() for key in own}
    return list(texts_of({**notice, "alert": alert.as_document(), "fields": fields}))


def _header(name: str, text: str, path: str, names: list[str]) -> Template:
    if not _HEADER_NAME.fullmatch(name) or name.lower() in _FRAMING:
        raise InputError(f"{path} is not a header that can be set")
    template = Template(guard(text) if _SECRET_HEADER.search(name) else text, path, names)
    if not _HEADER_VALUE.fullmatch(template.fill(dict.fromkeys(names, ""))):
        raise InputError(f"{path} must be one line of ASCII")
    return template
