import math
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from coilwatch.formats.settings_file import read_settings

ROOT = Path(__file__).parents[3]
SEAL = "life {data}/seal.csv --time days --failed failed"
INSULATION = "life {data}/insulation.csv --time hours --failed failed --covariate temperature_c"
YEARLY = "panel {data}/yearly_inspections.csv --time years"
GAMMA = "process --kind gamma --c 1.1 --b 0.1 --level 55 --limit 270"
SEASONS = """
states = ["both", "one", "none"]
start = "both"
horizon = "131400h"

[[phase]]
name = "summer"
duration = "4380h"
up = ["both", "one"]
rates_per_hour = [["both", "one", 1.32874e-3], ["one", "none", 6.6437e-4]]

[[phase]]
name = "winter"
duration = "4380h"
up = ["both"]
rates_per_hour = [["both", "one", 1.32874e-3], ["one", "none", 6.6437e-4]]
"""


@pytest.fixture
def analyze(coilwatch):
    folders = {"data": ROOT / "tests/data", "chains": ROOT / "examples/chains"}
    return lambda line: coilwatch(
        "analyze", *(word.format(**folders) for word in shlex.split(line))
    )


def test_life_gives_parameters_on_the_time_scale(analyze):
    found = analyze(f"{SEAL} --dist weibull --age 170 --json").json
    assert found["parameters"] == pytest.approx({"scale": 660.80, "shape": 1.84315}, rel=1e-5)
    assert found["log_likelihood"] == pytest.approx(-63.2831, abs=1e-4)
    assert found["likelihood_ratio_tests"]["shape"]["statistic"] == pytest.approx(2.626, abs=1e-3)
    survival = math.exp(-((170 / 660.8) ** 1.84315))
    assert found["life"]["ages"][0]["survival"] == pytest.approx(survival, rel=1e-5)


def test_one_column_can_take_two_laws(analyze):
    found = analyze(f"{INSULATION} --dist weibull --law linear --law log --json").json
    assert found["parameters"]["ln_temperature_c"] == pytest.approx(8.10745, rel=1e-5)


def test_fitted_values_paste_into_the_settings(analyze):
    life = analyze(
        f"{INSULATION} --dist weibull --law arrhenius --at temperature_c=100 --json"
    ).json
    assert life["life"]["mean"] == pytest.approx(100 / 2.6704e-3, rel=1e-3)
    assert "outside the data" in life["notes"][0]
    panel = analyze(f"{YEARLY} --time-unit y --json").json
    Path("pasted.toml").write_text(f"{life['settings']}\n{panel['settings']}")
    profile = read_settings(Path("pasted.toml")).profile("M1")
    assert profile.thermal.activation_energy_ev == pytest.approx(0.8307)
    assert profile.model.rates_per_hour[0] == pytest.approx(0.57303 / 8760, rel=1e-4)


def test_a_start_column_splits_lives_without_changing_the_fit(analyze):
    rows = [
        line.split(",") for line in (ROOT / "tests/data/insulation.csv").read_text().split()[1:]
    ]
    Path("split.csv").write_text(
        "from,to,failed,T\n" + "".join(f"0,50,0,{c}\n50,{h},{d},{c}\n" for c, h, d in rows)
    )
    found = analyze(
        "life split.csv --start from --time to --failed failed --covariate T --json"
    ).json
    assert found["log_likelihood"] == pytest.approx(-561.535, abs=1e-3)
    assert found["parameters"]["T"] == pytest.approx(0.0572729 * 2.98957, rel=1e-5)


def test_a_family_that_cannot_be_fitted_does_not_stop_the_ranking(analyze):
    Path("one.csv").write_text("t,d\n10,0\n30,1\n")
    found = analyze("life one.csv --time t --failed d --json").json
    assert found["parameters"] == {"mean": 40}
    assert "no scatter" in found["not_fitted"]["weibull"]


def test_panel_shows_the_shortcut_only_beside_the_likelihood(analyze):
    assert "shortcut" not in analyze(f"{YEARLY} --json").json
    found = analyze(f"{YEARLY} --shortcut --json").json
    assert found["parameters"]["5:4"] == pytest.approx(0.57303, abs=1e-5)
    expected = [4.12e-5, 5.54e-5, 8.88e-5, 1.183e-4, 1.837e-4]
    assert [r / 8760 for r in found["shortcut"].values()] == pytest.approx(expected, abs=5e-8)


def test_panel_takes_any_generator(analyze, shared_data):
    moves = " ".join(f"--transition {m}" for m in ("1:2", "1:4", "2:1", "2:3", "2:4", "3:2", "3:4"))
    file = shlex.quote(str(shared_data / "reference/cav.csv"))
    found = analyze(f"panel {file} --unit PTNUM --time years {moves} --json").json
    assert -2 * found["log_likelihood"] == pytest.approx(3986.087, abs=1e-3)


def test_panel_reads_dates_and_rising_states(analyze):
    rows = "a,2026-01-01,1\na,2026-01-11,2\nb,2026-03-01,1\nb,2026-03-11,1\n"
    Path("dated.csv").write_text(f"unit,time,state\n{rows}")
    found = analyze("panel dated.csv --time-unit d --json").json
    assert found["parameters"] == pytest.approx({"1:2": math.log(2) / 10})
    exact = analyze("panel dated.csv --exact-times --json").json
    assert exact["rates_per_hour"] == pytest.approx({"1:2": 1 / 480})


def test_process_gives_the_life_of_a_unit_and_of_a_system(analyze):
    found = analyze(f"{GAMMA} --horizon 20 --units 3 --needed 2 --json").json
    assert (found["rul"]["mean"], found["rul"]["sd"]) == pytest.approx((20, 4.2071), abs=1e-4)
    two_of_three = 3 * 0.48558**2 - 2 * 0.48558**3
    assert found["system"]["survival"][0]["probability"] == pytest.approx(two_of_three, abs=1e-5)


def test_simulated_paths_of_a_falling_level_fit_back(analyze):
    stated = "--c 2 --b 3 --u 1.5 --level 50 --simulate 200 --until 10 --steps 10 --bridge"
    assert analyze(f"process --kind gamma --falling {stated} --output paths.csv").status == 0
    found = analyze("process paths.csv --kind gamma --falling --json").json
    assert found["parameters"] == pytest.approx({"c": 2, "b": 3, "u": 1.5}, rel=0.08)


def test_lasers_that_differ_more_than_one_process_allows_are_flagged(analyze, shared_data):
    file = shlex.quote(str(shared_data / "degradation/gaas_laser.csv"))
    assert "units differ" in analyze(f"process {file} --kind wiener --json").json["notes"][0]


def test_process_fits_a_drift_to_lifetimes(analyze):
    line = "process {data}/seal.csv --kind wiener --time days --failed failed --limit 100 --sigma 1"
    assert analyze(f"{line} --json").json["parameters"]["drift"] == pytest.approx(0.27787, abs=1e-5)


def test_a_life_with_no_mean_is_null_with_a_reason(analyze):
    found = analyze("process --kind wiener --drift -1 --sigma 1 --limit 5 --json").json
    assert found["rul"]["mean"] is None
    assert "no mean" in found["notes"][0]


def test_chain_repeats_its_phases(analyze):
    Path("seasons.toml").write_text(SEASONS)
    found = analyze("chain seasons.toml --at 1000h --json").json
    assert found["mean_availability"] == pytest.approx(0.016033, abs=1e-6)
    assert found["probabilities"][0]["states"]["both"] == pytest.approx(math.exp(-1.32874))


def test_a_bad_file_does_not_stop_a_comparison(analyze):
    Path("bad.toml").write_text(SEASONS.replace("6.6437e-4", "-1"))
    found = analyze("chain bad.toml {chains}/strategy-09-degraded.toml --json").json
    assert found["models"][0]["mean_availability"] == pytest.approx(0.993671, abs=1e-6)
    assert "does not reproduce" in found["notes"][0]
    assert "not negative" in found["not_solved"][0]["error"]


def test_non_exponential_sojourns_set_the_headline(analyze):
    found = analyze("chain {chains}/wear-out.toml --json").json
    assert found["method"] == "simulation"
    assert found["mttf_sd_hours"] == pytest.approx(0.36345 * 50_000, rel=0.03)
    assert found["exponential"]["mttf_sd_hours"] == pytest.approx(50_000)
    assert found == analyze("chain {chains}/wear-out.toml --json").json


def test_inspection_gives_the_bias_and_the_longest_interval(analyze):
    found = analyze("inspection --interval 4272h --json").json
    assert found["shortcut_bias"][-1] == pytest.approx(0.3895, abs=1e-4)
    assert found["longest_interval_hours"]["shortcut_bias"] == pytest.approx(654.4, abs=0.1)
    assert any("illustrative" in note for note in found["notes"])


@pytest.mark.parametrize(
    ("line", "printed", "drawn"),
    [
        (SEAL, "-63.2831", "loglogistic, AIC 130.6"),
        (f"{INSULATION} --dist weibull", "-0.0572729", "temperature_c = 170"),
        (f"{INSULATION} --dist cox", "0.17889", "Kaplan-Meier"),
        (f"{INSULATION} --dist weibull-ph", "2.98957", "Failures so far"),
        (YEARLY, "0.57303", "Transition rates"),
        (f"{GAMMA} --simulate 5 --until 30", "4.207", "Simulated paths"),
        ("chain {chains}/strategy-07-reduced-capacity.toml", "99.7487", "inferred"),
        ("chain {chains}/strategy-01-no-repair.toml {chains}/barrier-1oo2.toml", "1.603", "1.603"),
        ("inspection", "654.4", "Shortcut bias"),
    ],
)
def test_each_study_prints_a_table_and_plots(analyze, line, printed, drawn):
    outcome = analyze(f"{line} --plot plot.svg")
    assert outcome.status == 0, outcome.err
    assert printed in outcome.out
    assert drawn in Path("plot.svg").read_text(encoding="utf-8")
    assert [path.name for path in Path().iterdir()] == ["plot.svg"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("life missing.csv --time t", "cannot read missing.csv"),
        (f"{SEAL} --covariate ''", "no column ''"),
        (f"{SEAL} --dist gumbel", "unknown --dist"),
        (f"{SEAL} --dist cox", "at least one --covariate"),
        (f"{SEAL} --law arrhenius", "one --law for each"),
        (f"{SEAL} --confidence 95", "between 0 and 1"),
        (f"{SEAL} --plot plot.txt", "ends in .png"),
        (f"{SEAL} --plot nowhere/plot.png", "cannot write"),
        (f"{INSULATION} --at load=3", "not a --covariate"),
        (f"{YEARLY} --transition 5:4", "in no --transition"),
        ("process --kind gamma --c 1 --limit 5", "state --b"),
        ("process --kind gamma --c -1 --b 1 --limit 5", "c must be positive"),
        (f"{GAMMA} --drift 1", "not a parameter"),
        (f"{GAMMA} --units 2 --needed 3", "cannot need 3 out of 2"),
        ("chain a.toml b.toml", "cannot read b.toml"),
        ("inspection --rate -1", "must be positive"),
        ("inspection --target 10", "between 0 and 1"),
    ],
)
def test_a_mistake_exits_with_its_cause(analyze, line, message):
    outcome = analyze(f"{line} --json")
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_registering_the_commands_loads_no_numerical_package():
    script = "import sys, coilwatch.cli.commands.analyze; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "scipy", "matplotlib"} & set(loaded)
