"""The digests that releases 0.1.0 and 0.2.0 gave a profile when they ran with no settings file.

Their databases hold no settings but this digest for each asset. Their defaults are written out
here, because any new field or default changes the digest of today's `Profile`.
"""

from collections.abc import Mapping
from typing import Any

from coilwatch.domain.digest import digest
from coilwatch.domain.time import Duration

_FIRST: dict[str, dict[str, Any]] = {
    "indicator": {
        "thresholds": (2.0, 4.0, 10.0, 15.0, 25.0),
        "unit": "nC",
        "window": Duration("1d"),
        "inspection_gap": Duration("28d"),
    },
    "model": {
        "kind": "auto",
        "learn": True,
        "rates_per_hour": (3.78e-5, 4.70e-5, 8.76e-5, 1.423e-4, 3.517e-4),
        "pace_spread": 0.5,
        "threshold_sd": None,
        "horizon": Duration("50y"),
    },
    "thermal": {"activation_energy_ev": 0.83, "reference_temperature_c": 100.0},
    "expected": {"duty": None, "temperature_c": None},
    "maintenance": {"interval": Duration("4380h"), "min_survival": 0.9, "rul_quantile": None},
}
_SECOND = _FIRST | {
    "indicator": _FIRST["indicator"]
    | {"last_threshold": "failure", "full_scale": None, "learned": False},
    "signals": {},
}


def released_digests(indicator: Mapping[str, Any]) -> set[str]:
    """Of each release's defaults, with these keys of `[indicator]` in place of its own."""
    return {
        digest(each | {"indicator": each["indicator"] | dict(indicator)})
        for each in (_FIRST, _SECOND)
    }
