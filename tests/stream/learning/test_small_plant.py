"""Fitting, scoring and the track record, where no motor has failed."""

import numpy as np
import pytest
from fleets import PROFILE, readings_of

from coilwatch.db.issued import issued_history
from coilwatch.db.models import current_versions
from coilwatch.domain.readings import Readings
from coilwatch.domain.scale import Scale
from coilwatch.estimators.fitting.history import histories_of
from coilwatch.stream.learning import refit as refitting
from coilwatch.stream.learning.backtest import backtest, cross_validation
from coilwatch.stream.learning.next_threshold import Crossings
from coilwatch.stream.operations import learning
from coilwatch.stream.pipeline.background import BackgroundWork
from support import DAY, YEAR, reading, series

STEP = 4 * DAY


def quick_levels(number, count=40):
    """Ten times as fast as the default life, and short of failure."""
    noise = np.random.default_rng(number).lognormal(0, 0.1, count)
    return 25 ** (np.arange(count) / (66 + 3 * number)) * noise


@pytest.fixture
def six(plant):
    plant.send([row for n in range(6) for row in series(quick_levels(n), STEP, asset=f"M{n}")])
    return plant


def fit(plant):
    histories = learning.histories_in_database(plant.database, plant.pipeline.settings, None)
    return learning.fit(plant.pipeline, histories)[0]


def issued(plant, *arguments):
    with plant.database.read() as connection:
        return list(issued_history(connection, *arguments))


def refit(plant):
    refitting.refit(plant.database, plant.pipeline.settings, plant.pipeline.clock)
    with plant.database.read() as connection:
        return current_versions(connection)


def test_a_fit_before_any_failure_lends_a_new_motor_the_fleets_time_scale(six):
    six.send(reading(0, 1, asset="new"))
    assert six.status("new").rul.p50 > 5 * YEAR
    assert fit(six)["failures"] == 0
    rul = six.status("new").rul
    assert rul.p05 < 73 * STEP < rul.p95
    assert rul.p50 < 2.5 * YEAR


def test_a_fit_or_a_late_reading_leaves_the_forecasts_as_issued(six):
    first = six.history()
    fit(six)
    six.send([reading(10 * STEP + 1, 9), reading(40 * STEP, 8)])
    assert all(each.fitted for each in six.history())
    assert issued(six, "M1") == [*(each for each in first if each.asset == "M1"), six.status()]
    assert issued(six, None, first[3].as_of_us, first[3].as_of_us) == first[3::40]


def test_a_service_finishes_a_fit_that_was_killed(six, monkeypatch):
    replay = six.pipeline.replay

    def killed(assets, progress):
        replay(assets[:2])
        raise KeyboardInterrupt

    monkeypatch.setattr(six.pipeline, "replay", killed)
    with pytest.raises(KeyboardInterrupt):
        fit(six)
    assert sum(six.status(f"M{n}").fitted for n in range(6)) == 2
    work = BackgroundWork(six.pipeline)
    assert not all(work.advance() for _ in range(100))
    assert all(each.fitted for each in six.history())


def test_a_refit_adopts_a_better_model_and_then_waits_for_news(six, caplog):
    adopted = refit(six)
    assert list(adopted) == ["default"]
    six.send(reading(40 * STEP, 7))
    with caplog.at_level("INFO"):
        assert refit(six) == adopted
    assert "nothing to score" in caplog.text


def test_a_refit_keeps_the_model_if_the_new_one_scores_worse(six, monkeypatch, caplog):
    fit_class = refitting.fit_class

    def misled(histories, profile):
        slow = [
            readings_of(f"S{n}", np.arange(40) * 2 * YEAR, quick_levels(n, 80)[::2])
            for n in range(2)
        ]
        return fit_class(histories_of(Readings.concatenate(slow), [], profile), profile)

    monkeypatch.setattr(refitting, "fit_class", misled)
    with caplog.at_level("INFO"):
        assert refit(six) == {}
    assert "the loss of a new fit" in caplog.text


def test_the_next_threshold_is_scored_only_where_it_was_later_crossed():
    [history] = histories_of(readings_of("M", np.arange(4) * YEAR, [1, 3, 7, 8]), [], PROFILE)
    found = Crossings.of(history, Scale(PROFILE.indicator.thresholds))
    assert (found.rows.tolist(), found.wear.tolist()) == ([0, 1], [2, 4])
    assert found.hours / YEAR == pytest.approx([0.5, 0.25])


def test_a_backtest_with_no_failure_scores_the_next_threshold():
    parts = [readings_of(f"M{n}", np.arange(55) * STEP, quick_levels(n, 55)) for n in range(6)]
    splits = cross_validation(histories_of(Readings.concatenate(parts), [], PROFILE), 2)
    scores = {score.model: score for score in backtest(splits, PROFILE)}
    assert scores["auto"].loss_ratio < scores["unfitted"].loss_ratio / 2
    assert min(scores[name].loss_ratio for name in ("state-only", "trend-line")) == 1
    assert scores["auto"].missed_failures is None
