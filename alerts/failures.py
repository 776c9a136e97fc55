"""Why a notice was not delivered, and what follows from that."""

from collections.abc import Collection, Iterable

from coilwatch.domain.errors import CoilwatchError
from coilwatch.domain.secrets import redact

_LONGEST_QUOTE = 200


class DeliveryError(CoilwatchError):
    """The receiver did not take the notice. It may be down, and the notice is tried again."""

    def __init__(
        self, reason: str, *, retry_after_s: float = 0, reached: Collection[str] = ()
    ) -> None:
        super().__init__(reason)
        self.retry_after_s = retry_after_s
        self.reached = reached
        """Those of the receiver's addresses that have the notice all the same."""


class NoticeError(DeliveryError):
    """The fault is with this notice, so the receiver's others need not wait."""


class RefusedError(NoticeError):
    """The same notice would be refused again."""


def quoted_reply(reply: bytes, secrets: Iterable[str] = ()) -> str:
    r"""The other side's words as one short line, fit for a log.

    >>> quoted_reply(b"key abc123\r\nis unknown", ["abc123"])
    'key *** is unknown'
    """
    text = redact(reply.decode(errors="replace"))
    for secret in sorted(secrets, key=len, reverse=True):
        text = text.replace(secret, "***")
    printable = "".join(each if each.isprintable() else " " for each in text)
    return " ".join(printable.split())[:_LONGEST_QUOTE]
