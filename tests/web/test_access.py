import pytest

from coilwatch.domain.errors import InputError
from coilwatch.web.access import Access, Role
from support import reading

TOKENS = {Role.FULL: "full-4f1c", Role.READ: "read-9a2e", Role.INGEST: "ingest-77b0"}


def test_each_token_opens_only_its_own_routes(plant, serving):
    plant.send(reading(0, 30))
    client = serving(plant, tokens=TOKENS)
    for method, url, body, statuses in [
        ("GET", "/healthz", None, [200, 200, 200, 200, 200]),
        ("GET", "/readyz", None, [200, 200, 200, 200, 200]),
        ("HEAD", "/healthz", None, [200, 200, 200, 200, 200]),
        ("HEAD", "/readyz", None, [200, 200, 200, 200, 200]),
        ("GET", "/metrics", None, [401, 401, 200, 200, 403]),
        ("GET", "/openapi.json", None, [401, 401, 200, 200, 403]),
        ("GET", "/api/v1/assets", None, [401, 401, 200, 200, 403]),
        ("GET", "/unknown", None, [401, 401, 404, 404, 403]),
        ("POST", "/api/v1/readings", reading(1, 30), [401, 401, 200, 403, 200]),
        ("POST", "/api/v1/alerts/1/ack", {}, [401, 401, 200, 403, 403]),
    ]:
        headers = [{}, *({"Authorization": f"Bearer {t}"} for t in ["wrong", *TOKENS.values()])]
        replies = [client.request(method, url, json=body, headers=each) for each in headers]
        assert [reply.status_code for reply in replies] == statuses, url


def test_without_a_token_a_web_page_cannot_use_the_browser_to_get_in(plant, serving):
    client = serving(plant)
    for headers, status in [
        ({"Host": "plant.example"}, 403),
        ({"Host": "127.0.0.1.example"}, 403),
        ({"Origin": "https://plant.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Host": "localhost:8040", "Origin": "http://localhost:8040"}, 200),
        ({"Host": "[::1]:8040"}, 200),
    ]:
        reply = client.post("/api/v1/readings", json=reading(status, 3), headers=headers)
        assert reply.status_code == status, headers
    assert plant.status().readings == 1


def test_without_a_token_it_refuses_to_listen_beyond_loopback(coilwatch, monkeypatch):
    monkeypatch.setattr("socket.create_server", lambda *_, **__: pytest.fail("it listened"))
    result = coilwatch("serve", "--host", "0.0.0.0")
    assert (result.status, "COILWATCH_TOKEN" in result.err) == (2, True)


@pytest.mark.parametrize(
    "tokens", [{Role.READ: "only-one"}, {Role.FULL: "twice-over", Role.READ: "twice-over"}]
)
def test_tokens_that_would_not_protect_are_refused(tokens):
    with pytest.raises(InputError, match="COILWATCH_READ_TOKEN"):
        Access(tokens)
