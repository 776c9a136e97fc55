import json

import pytest

from coilwatch.formats.messages import Message, decode_messages

ROWS = [{"asset": "M1", "time": "2020-01-01", "pd_nc": 1}, {"asset": "M1", "time": "2020-01-02"}]
COLUMNS = {"asset": ["M1", "M1"], "time": ["2020-01-01", "2020-01-02"], "pd_nc": [1, None]}


@pytest.mark.parametrize("documents", [ROWS, [ROWS], [COLUMNS], [COLUMNS | {"asset": "M1"}]])
def test_every_shape_of_message_gives_the_same_rows(documents):
    rows, _ = decode_messages(Message(json.dumps(each).encode(), "test") for each in documents)
    assert rows.columns == COLUMNS


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (b"", "not valid JSON"),
        (b"\xff\xfe", "not valid JSON"),
        (b"3", "not a JSON object"),
        (b"[null]", "not a JSON object"),
        (b"[" * 100_000, "nested too deeply"),
        (b'{"asset": ["a", "b"], "time": ["2020-01-01"]}', "differ in length"),
    ],
    ids=range(6),
)
def test_an_unusable_message_becomes_one_unreadable_row(payload, reason):
    rows, ends = decode_messages([Message(payload, "test")])
    assert (rows.count, ends) == (1, [1])
    assert reason in rows.unreadable[0]
