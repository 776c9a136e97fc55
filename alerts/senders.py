"""Sends one notice to one receiver. No error from here holds a URL, since URLs hold secrets."""

import hashlib
import hmac
import logging
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import httpx
import msgspec

from coilwatch.domain.errors import CoilwatchError, InputError
from coilwatch.domain.secrets import reveal
from coilwatch.domain.settings.notify import Notify, Receiver

Notice = Mapping[str, Any]
Send = Callable[[Notice], None]
"""It blocks until the receiver has the notice, or raises DeliveryError."""


class DeliveryError(CoilwatchError):
    """The receiver did not take the notice."""


def wants(receiver: Receiver, notice: Notice) -> bool:
    """An escalated warning also goes to those who take only critical alerts."""
    alert = notice["alert"]
    escalated = alert["escalated_at"] is not None
    if receiver.escalated_only and not escalated:
        return False
    return alert["severity"] in receiver.severities or (
        escalated and "critical" in receiver.severities
    )


def build_senders(notify: Notify) -> dict[str, Send]:
    """Checks each receiver's address and secrets, so that a mistake shows at the start."""
    for library in ("apprise", "httpx", "httpcore", "urllib3"):  # They log URLs.
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)
    return {
        name: _sender(f"notify.receivers.{name}", receiver, notify.timeout.micros / 1e6)
        for name, receiver in notify.receivers.items()
    }


def _sender(path: str, receiver: Receiver, timeout_s: float) -> Send:
    if receiver.apprise is not None:
        import apprise

        service = apprise.Apprise()
        if not service.add(reveal(receiver.apprise, f"{path}.apprise")):
            raise InputError(f"{path}.apprise is not a URL that Apprise knows")
        return partial(_notify, service)
    try:
        url = httpx.URL(reveal(receiver.webhook or "", f"{path}.webhook"))
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host:
        raise InputError(f"{path}.webhook is not an http or https URL")
    secret = reveal(receiver.secret, f"{path}.secret") if receiver.secret else None
    return partial(_post, url, secret, timeout_s)


def _post(url: httpx.URL, secret: str | None, timeout_s: float, notice: Notice) -> None:
    body, timestamp = msgspec.json.encode(notice), str(int(time.time()))
    headers = {
        "Content-Type": "application/json",
        "Idempotency-Key": notice["id"],
        "X-Coilwatch-Timestamp": timestamp,
    }
    if secret:
        signed = hmac.new(secret.encode(), f"{timestamp}.".encode() + body, hashlib.sha256)
        headers["X-Coilwatch-Signature"] = f"sha256={signed.hexdigest()}"
    try:
        with httpx.stream("POST", url, content=body, headers=headers, timeout=timeout_s) as reply:
            if not reply.is_success:
                raise DeliveryError(f"the webhook answered {reply.status_code}")
    except httpx.TimeoutException:
        raise DeliveryError(f"the webhook did not answer within {timeout_s:g} s") from None
    except httpx.HTTPError as error:
        cause = error if isinstance(error, httpx.ConnectError) else type(error).__name__
        raise DeliveryError(f"the webhook could not be reached: {cause}") from None


def _notify(service: Any, notice: Notice) -> None:
    alert, action = notice["alert"], notice["action"]
    title = f"Coilwatch {alert['severity']}: {alert['asset']} {alert['policy']} alert {action}"
    step = action.capitalize() + (f" by {notice['by']}" if notice["by"] else "")
    step += f": {notice['note']}" if notice["note"] else ""
    lines = [*([] if action == "raised" else [step]), alert["message"]]
    lines.append(f"Alert {alert['id']}, raised {alert['raised_at']}.")
    kind = "failure" if alert["severity"] == "critical" else "warning"
    if alert["status"] != "raised":
        kind = "success" if action == "cleared" else "info"
    # Naming the format makes Apprise escape users' text for services that take HTML.
    if not service.notify("\n\n".join(lines), title, notify_type=kind, body_format="text"):
        raise DeliveryError("the service refused the notification or could not be reached")
