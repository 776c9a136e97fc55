import json

import pytest

from coilwatch.domain.settings.root import Settings
from coilwatch.formats.messages import Message
from coilwatch.stream.agent import commit_messages
from coilwatch.stream.kafka.results import assessment_records
from coilwatch.stream.pipeline import Pipeline
from support import DAY, reading, series


def published(plant, rows):
    outcomes = []
    commit_messages(plant.pipeline, [Message(json.dumps(rows).encode(), "test")], outcomes)
    return [json.loads(value) for _, value in assessment_records(plant.pipeline, outcomes)]


@pytest.mark.parametrize("simulated", [False, True])
def test_new_repeated_and_late_input_publish_the_stored_assessments_of_their_windows(
    plant, simulated
):
    plant.pipeline = Pipeline(plant.database, Settings(), simulated=simulated)

    def stored():
        return [each.as_document() for each in plant.history()]

    assert published(plant, series([3, 4, 5], DAY)) == stored()
    later = series([6, 7], DAY, start=3 * DAY)
    assert published(plant, later) == stored()[3:]
    assert published(plant, later) == stored()[3:]
    assert published(plant, [reading(DAY + 1, 4.2)]) == stored()[1:2]
    assert [each["simulated"] for each in stored()] == [simulated] * 5
