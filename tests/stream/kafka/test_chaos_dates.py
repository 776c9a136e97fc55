"""`make chaos` must not excuse an alert's date without cause."""

from types import SimpleNamespace

import pytest
from chaos.dates import overtakings, redated

from coilwatch.domain.time import format_time


@pytest.mark.parametrize(
    ("order", "raised_at", "expected"),
    [
        ([1, 2, 3, 4], 2, {}),
        ([1, 2, 3, 4], 3, {False: 1}),
        ([1, 3, 2, 4], 3, {True: 1}),
        ([1, 3, 2, 4], 4, {False: 1}),
        ([1, 2, 3, 2], 3, {False: 1}),
    ],
    ids=["same", "in order", "overtaken", "later still", "only repeated"],
)
def test_only_the_message_that_overtook_may_date_an_alert(order, raised_at, expected):
    def alerts(second):
        kind = {"asset": "M1", "policy": "rul", "life": 1, "status": "open"}
        return [SimpleNamespace(**kind, raised_at_us=second * 10**6, cleared_at_us=None)]

    messages = [{"asset": "M1", "time": [format_time(second * 10**6)]} for second in order]
    assert redated(alerts(2), alerts(raised_at), overtakings(messages)) == expected
