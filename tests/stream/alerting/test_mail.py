import asyncio
import ssl
from contextlib import ExitStack
from functools import partial
from urllib.parse import quote

import pytest
from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult
from notifying import Office, telling

from coilwatch.db.outbox import load_backlog
from coilwatch.stream.alerting.waiting_notices import Selection, resend_notices
from servers import LOOPBACK, certificates, free_port
from support import reading

SECOND = 1 / 3600


class MailServer:
    """`refusals` has the answer for each address that it does not take."""

    def __init__(self):
        self.refusals, self.received, self.delay_s = {}, [], 0

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address not in self.refusals:
            envelope.rcpt_tos.append(address)
        return self.refusals.get(address, "250 OK")

    async def handle_DATA(self, server, session, envelope):
        await asyncio.sleep(self.delay_s)
        self.received += [address.partition("@")[0] for address in envelope.rcpt_tos]
        return "250 OK"


@pytest.fixture
def mail(new_plant):
    """Gives a server, and an office that has a notice for it."""
    with ExitStack() as stack:

        def start(query, begin="mailto://", make_plant=new_plant, **options):
            server, port = MailServer(), free_port()
            controller = Controller(server, LOOPBACK, port, server_hostname="localhost", **options)
            controller.start()
            stack.callback(controller.stop)
            url = f"{begin}{LOOPBACK}:{port}?from=coilwatch@example.com&{query}"
            office = Office(make_plant(telling(shift={"apprise": url})), 1)
            office.plant.send(reading(0, 30))
            return server, office

        yield start


def errors_of(office):
    with office.plant.database.read() as connection:
        return [each.last_error for each in load_backlog(connection)]


@pytest.mark.parametrize(
    "others", [",gone@example.com,b@example.com", "&cc=gone@example.com,b@example.com"]
)
def test_a_refused_address_is_named_and_the_others_get_the_notice_once(mail, others):
    server, office = mail(f"to=a@example.com{others}")
    server.refusals["gone@example.com"] = "550 5.1.1 User unknown"
    for _ in range(3):
        office.work(2 * SECOND)
    assert sorted(server.received) == ["a", "b"]
    reason = "the mail server answered 550 5.1.1 User unknown for gone@example.com"
    assert office.notes("refused") == [f"shift: raised: {reason}"]
    server.refusals.clear()
    resend_notices(office.plant.database, Selection(only_refused=True), office.now_us)
    office.work()
    assert (sorted(server.received), errors_of(office)) == (["a", "b", "gone"], [])


def test_a_full_mailbox_is_tried_again_and_delays_nobody_else(mail, location, plant_at):
    server, office = mail(
        "to=full@example.com,a@example.com", make_plant=partial(plant_at, location)
    )
    server.refusals["full@example.com"] = "452 Mailbox full"
    office.plant.send(reading(1, event="rewound"))
    office.work()
    assert server.received == ["a", "a"]
    server.refusals.clear()
    restarted = Office(office.plant, 1)
    restarted.work(2 * SECOND)
    assert (server.received, errors_of(office)) == (["a", "a", "full", "full"], [])


@pytest.fixture
def secure_mail(mail, tmp_path, monkeypatch):
    files, context = certificates(tmp_path), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(files["server"])

    def start(password, given, is_trusted=True):
        def authenticate(server, session, envelope, mechanism, data):
            is_right = (data.login, data.password) == (b"coilwatch", password.encode())
            return AuthResult(success=is_right, handled=False)

        monkeypatch.setenv("SMTP_PASSWORD", given)
        if is_trusted:
            monkeypatch.setenv("SSL_CERT_FILE", str(files["authority"]))
        options = {"tls_context": context, "require_starttls": True, "auth_required": True}
        begin = "mailtos://coilwatch:${SMTP_PASSWORD}@"
        server, office = mail("to=a@example.com", begin, authenticator=authenticate, **options)
        office.work()
        return server.received, errors_of(office)

    return start


@pytest.mark.parametrize(
    "password", ["plain-word", *(f"ab{mark}cd" for mark in "@/#?:[% "), "a@b%41, c://d", "pässwörd"]
)
def test_a_password_is_sent_whole_over_starttls(secure_mail, password):
    assert secure_mail(password, password) == (["a"], [])


def test_a_password_that_is_percent_encoded_already_still_works(secure_mail):
    assert secure_mail("ab@c/d", quote("ab@c/d", safe="")) == (["a"], [])


def test_a_wrong_password_is_named_and_not_shown(secure_mail):
    received, [error] = secure_mail("right-word", "wrong@word")
    assert (received, "535" in error, "password" in error, "wrong" in error) == (
        [],
        True,
        True,
        False,
    )


def test_a_server_that_is_not_trusted_gets_nothing(secure_mail):
    received, [error] = secure_mail("right-word", "right-word", is_trusted=False)
    assert (received, "CERTIFICATE_VERIFY_FAILED" in error) == ([], True)


@pytest.mark.parametrize(
    ("rto", "errors"), [(60, []), (0.1, ["the mail server did not answer within 0.1 s"])]
)
def test_rto_is_how_long_a_mail_server_may_take(mail, rto, errors):
    server, office = mail(f"to=a@example.com&cto=0.1&rto={rto}")
    server.delay_s = 60 if errors else 0.3
    office.work()
    assert errors_of(office) == errors
