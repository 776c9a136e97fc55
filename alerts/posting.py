"""Makes one HTTP POST, and says what its failure means for the notice."""

import re
import ssl
import time
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC
from email.utils import parsedate_to_datetime
from urllib.parse import unquote

import httpx
import truststore

from coilwatch.alerts.failures import DeliveryError, NoticeError, RefusedError, quoted_reply
from coilwatch.domain.errors import InputError

_ERRORS = dict.fromkeys([400, 410, 413, 415, 422], RefusedError) | {409: NoticeError}
"""Others, such as 401 and 404, befall every notice, and end when the receiver is put right."""
_LONGEST_RETRY_AFTER_S = 3600
_REPLY_BYTES = 4096
_SHORTEST_SECRET = 8


@dataclass(frozen=True)
class Poster:
    subject: str
    """What errors call the other side, such as "the webhook"."""
    timeout_s: float
    verify: ssl.SSLContext | bool
    also_delivered: Collection[int] = ()
    secrets: Collection[str] = ()
    """What to hide if a reply repeats it, besides the parts of the URL."""
    trust_advice: str = ""

    def post(self, url: httpx.URL, headers: Mapping[str, str], body: bytes) -> None:
        try:
            with httpx.stream(
                "POST",
                url,
                content=body,
                headers=headers,
                timeout=self.timeout_s,
                verify=self.verify,
            ) as reply:
                if not (reply.is_success or reply.status_code in self.also_delivered):
                    raise self._error(url, reply)
        except httpx.TimeoutException:
            wait = f"{self.timeout_s:g} s"
            raise DeliveryError(f"{self.subject} did not answer within {wait}") from None
        except httpx.HTTPError as error:
            cause = str(error) if isinstance(error, httpx.ConnectError) else type(error).__name__
            if "CERTIFICATE_VERIFY_FAILED" in cause:
                cause += self.trust_advice
            raise DeliveryError(f"{self.subject} could not be reached: {cause}") from None

    def _error(self, url: httpx.URL, reply: httpx.Response) -> DeliveryError:
        start, deadline_s = b"", time.monotonic() + self.timeout_s
        with suppress(httpx.HTTPError):  # The status holds, whatever becomes of the body.
            for chunk in reply.iter_bytes():
                start += chunk
                if len(start) >= _REPLY_BYTES or time.monotonic() > deadline_s:
                    break
        said = quoted_reply(start[:_REPLY_BYTES], [*self.secrets, *_possible_secrets(url)])
        reason = f"{self.subject} answered {reply.status_code}" + (f": {said}" if said else "")
        if wait_s := _retry_after_s(reply.headers.get("Retry-After", "")):
            return DeliveryError(reason, retry_after_s=wait_s)
        return _ERRORS.get(reply.status_code, DeliveryError)(reason)


def _possible_secrets(url: httpx.URL) -> Iterator[str]:
    """A long step of the path, or a value in the query, may be what grants access."""
    for part in re.split(r"[/?&=]", url.raw_path.decode()):
        if len(part) >= _SHORTEST_SECRET:
            yield from (part, unquote(part))
    if url.password:
        yield url.password


def _retry_after_s(header: str) -> float:
    """Seconds or a date (RFC 9110, 10.2.3). Anything else gives 0."""
    if header.isascii() and header.isdigit():
        return min(float(header), _LONGEST_RETRY_AFTER_S)
    try:
        moment = parsedate_to_datetime(header)
        wait_s = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0
    return min(max(wait_s, 0), _LONGEST_RETRY_AFTER_S)


def authorities(ca_file: str | None, path: str) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=ca_file) if ca_file else _usual_authorities()
    except OSError as error:
        raise InputError(f"{path} cannot be loaded: {error.strerror}") from None
    # From 3.13, Python would refuse a plant's own authority that states no key usage.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def _usual_authorities() -> ssl.SSLContext:
    """The system's, and the public ones for a machine that has no store."""
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    public = httpx.create_ssl_context().get_ca_certs(binary_form=True)
    if public:
        context.load_verify_locations(cadata=b"".join(public))
    return context
