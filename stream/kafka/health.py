"""A worker's health check, and the server that gives it beside the metrics."""

import socket
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from socketserver import ThreadingMixIn
from typing import Any
from wsgiref.simple_server import WSGIRequestHandler, WSGIServer

import msgspec
from prometheus_client import make_wsgi_app

from coilwatch.domain.errors import CoilwatchError
from coilwatch.domain.secrets import redact
from coilwatch.stream.metrics import REGISTRY

PATIENCE_S = 60.0


class WorkerHealth:
    """Each part of the work reports when it goes well. One that has not for a minute is a fault."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._well_at_s = clock, dict[str, float]()
        self._refusal: str | None = None
        self.unread: str | None = None
        """Says which partitions have messages that the worker does not take up."""
        self.note(storing=False, fetching=False, kafka=False, refusal=None)

    def note(self, *, storing: bool, fetching: bool, kafka: bool, refusal: str | None) -> None:
        now_s, self._refusal = self._clock(), refusal
        parts = {
            "a batch has not been stored and published": storing,
            "no messages have been fetched": fetching,
            "Kafka has not answered": kafka,
        }
        self._well_at_s = {
            fault: now_s if is_well else self._well_at_s.get(fault, now_s)
            for fault, is_well in parts.items()
        }

    def faults(self) -> list[str]:
        ages_s = {fault: self._clock() - at_s for fault, at_s in self._well_at_s.items()}
        found = [f"{fault} for {s:.0f} s" for fault, s in ages_s.items() if s > PATIENCE_S]
        return found + [redact(each) for each in (self.unread, self._refusal) if each]


class _Server(ThreadingMixIn, WSGIServer):
    daemon_threads = True


class _ServerOnIPv6(_Server):
    address_family = socket.AF_INET6


class _Handler(WSGIRequestHandler):
    timeout = 10

    def log_message(self, *_: Any) -> None:
        pass


@contextmanager
def serving_health(host: str, port: int, health: WorkerHealth) -> Iterator[None]:
    """`/healthz` is 503 while there is a fault. Any other path gives the metrics."""
    metrics = make_wsgi_app(REGISTRY)

    def answer(request: dict[str, Any], start: Any) -> Iterable[bytes]:
        if request["PATH_INFO"] != "/healthz":
            return list(metrics(request, start))
        faults = health.faults()
        status = "503 Service Unavailable" if faults else "200 OK"
        start(status, [("Content-Type", "application/json")])
        return [msgspec.json.encode({"status": "stalled" if faults else "ok", "faults": faults})]

    try:
        server = (_ServerOnIPv6 if ":" in host else _Server)((host, port), _Handler)
    except OSError as error:
        raise CoilwatchError(f"cannot listen on {host} port {port}: {error.strerror}") from None
    with server:
        server.set_app(answer)
        threading.Thread(target=server.serve_forever, name="health", daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
