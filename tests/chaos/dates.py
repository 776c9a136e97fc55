"""Tells an alert that is rightly dated otherwise than in an undisturbed run from one that is not.

Where a message overtakes the one that calls for an alert, the alert bears its date.
"""

from collections import Counter, defaultdict
from operator import attrgetter

from coilwatch.domain.time import parse_time


def overtakings(messages):
    """By asset: the time of each row that first came after a later one, and of that later one."""
    seen, newest_us, found = set(), {}, defaultdict(list)
    for message in messages:
        is_events = isinstance(message, list)
        asset = (message[0] if is_events else message)["asset"]
        times = [row["time"] for row in message] if is_events else message["time"]
        for time_us in map(parse_time, times):
            newest_us[asset] = max(newest_us.get(asset, time_us), time_us)
            if time_us < newest_us[asset] and (asset, time_us, is_events) not in seen:
                found[asset].append((time_us, newest_us[asset]))
            seen.add((asset, time_us, is_events))
    return found


def redated(expected, stored, overtaken):
    """Counts the alerts with other dates, by whether an overtaking explains them."""
    kind, due = attrgetter("asset", "policy", "life", "status"), defaultdict(list)
    for alert in sorted(expected, key=attrgetter("raised_at_us")):
        due[kind(alert)].append(alert)
    counts = Counter()
    for alert in sorted(stored, key=attrgetter("raised_at_us")):
        if due[kind(alert)]:
            twin, spans = due[kind(alert)].pop(0), overtaken.get(alert.asset, ())
            dates = map(attrgetter("raised_at_us", "cleared_at_us"), (twin, alert))
            if moved := [pair for pair in zip(*dates, strict=True) if pair[0] != pair[1]]:
                is_explained = all(
                    any(first <= min(pair) and max(pair) <= last for first, last in spans)
                    for pair in moved
                )
                counts[is_explained] += 1
    return counts
