import re
import tomllib

import pytest

from coilwatch.domain.errors import InputError
from coilwatch.domain.settings.root import Settings
from coilwatch.domain.settings.template import settings_template


@pytest.mark.parametrize(
    ("toml", "key", "allowed"),
    [
        ("[modle]", "modle", "Did you mean model?"),
        ("maintenance.min_survivl = 0.9", "maintenance.min_survivl", "interval, min_survival"),
        ("maintenance.min_survival = 90", "maintenance.min_survival", "0 to 1"),
        ("maintenance.min_survival = nan", "maintenance.min_survival", "0 to 1"),
        ("maintenance.interval = 4380", "maintenance.interval", '"12h"'),
        ('maintenance.interval = "-1h"', "maintenance.interval", '"12h"'),
        ('indicator.window = "0d"', "indicator.window", '"12h"'),
        ("indicator.thresholds = [2, 4, 4, 15, 25]", "indicator.thresholds", "strictly"),
        ("indicator.thresholds = []", "indicator.thresholds", "five"),
        ('model.kind = "neural"', "model.kind", '"markov"'),
        ('model.learn = "no"', "model.learn", "false"),
        ("model.rates_per_hour = [1, 1, 1, 1, 0]", "model.rates_per_hour", "positive"),
        ('model.horizon = "4380h"', "model.horizon", 'longer than maintenance.interval = "4380h"'),
        ('classes.big.model.horizon = "30d"', "classes.big.model.horizon", "longer than"),
        (
            'classes.big.model.horizon = "1y"\n'
            'assets.M1 = { class = "big", maintenance.interval = "2y" }',
            'assets.M1.model.horizon = "1y"',
            'assets.M1.maintenance.interval = "2y"',
        ),
        ("model = 3", "model", "kind, learn"),
        ('timezone = "Mars/Olympus"', "timezone", "Europe/Oslo"),
        ('assets.M1.class = "large"', "assets.M1.class", "default"),
        ("assets.M1.expected.duty = 0", "assets.M1.expected.duty", "above 0"),
        ('classes.large.timezone = "UTC"', "classes.large.timezone", "indicator"),
    ],
)
def test_a_wrong_setting_names_its_key_and_what_is_allowed(toml, key, allowed):
    with pytest.raises(InputError, match=f"{re.escape(key)}.*{re.escape(allowed)}"):
        Settings(tomllib.loads(toml))


def test_an_asset_overrides_its_class_key_by_key():
    settings = Settings(
        {
            "maintenance": {"min_survival": 0.8},
            "classes": {"large": {"maintenance": {"interval": "1y", "rul_quantile": 0.1}}},
            "assets": {"M1": {"class": "large", "maintenance": {"rul_quantile": 0.2}}},
        }
    )
    own = settings.profile("M1").maintenance
    assert (own.min_survival, own.interval.hours, own.rul_quantile) == (0.8, 8760, 0.2)
    assert settings.profile("M2").maintenance.interval.hours == 4380


def test_the_template_holds_the_defaults():
    assert Settings(tomllib.loads(settings_template())).document == Settings().document
