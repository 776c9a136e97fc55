from pathlib import Path

import pytest

from coilwatch.domain.errors import InputError
from coilwatch.formats.studies.chain_file import read_chain

EXAMPLES = Path(__file__).parents[3] / "examples/chains"
MODEL = """
states = ["good", "failed"]
start = "good"
horizon = "1y"

[[phase]]
duration = "30d"
up = ["good"]
rates_per_hour = [["good", "failed", 1e-3]]
"""


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "model.toml").write_bytes(text.encode(encoding))
    return read_chain(tmp_path / "model.toml").model


@pytest.mark.parametrize("start", ["{ failed = 0.25, good = 0.75 }", "[0.75, 0.25]"])
def test_a_model_may_start_from_any_distribution(tmp_path, start):
    model = read(tmp_path, MODEL.replace('start = "good"', f"start = {start}"), "utf-16")
    assert model.start.tolist() == [0.75, 0.25]
    assert model.phases[0].generator.tolist() == [[-1e-3, 1e-3], [0, 0]]
    assert (model.horizon_hours, model.cycle_hours) == (8760, 720)


def test_an_imperfect_proof_test_leaves_the_rest_in_place(tmp_path):
    model = read(tmp_path, MODEL + 'at_end = [["failed", "good", 0.75]]')
    assert model.phases[0].at_end.tolist() == [[1, 0], [0.75, 0.25]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1e-3", "-1e-3", "from 'good' to 'failed' is -0.001"),
        ("1e-3", "1e300", "outside 1e-30 to 1e12"),
        ("1e-3", "nan", "must be finite"),
        ("1e-3]", '1e-3], ["good", "failed", 1]', "given twice"),
        ('"failed", 1e-3', '"good", 1e-3', "leads nowhere"),
        ('up = ["good"]', 'up = ["god"]', "unknown state 'god'"),
        ('start = "good"', "start = { good = 0.5 }", "add up to 1"),
        ('"failed"]', '"good"]', "each of them once"),
        ("horizon", "horizn", "Did you mean horizon"),
        ('"1y"', "8760", "A duration"),
        ('"1y"', "1y", "not valid TOML"),
        ('duration = "30d"', "at_end = []", "duration is missing"),
        ("up =", 'at_end = [["failed", "good", 1.5]]\nup =', "must total 0 to 1"),
        ("up =", 'sojourns = [{from="failed", to="good", distribution="fixed"}]\nup =', "rate"),
        ("up =", 'sojourns = [{from="good", to="failed", distribution="gamma"}]\nup =', "shape"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"model.toml.*{message}"):
        read(tmp_path, MODEL.replace(old, new))


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("strategy-01-no-repair", {"needed": {"summer": 3}}, "cannot need 3 of 2"),
        ("strategy-01-no-repair", {"needed": {"spring": 1}}, "no phase 'spring'"),
        ("strategy-09-degraded", {"trains": 24}, "1 to 23 trains"),
        ("wear-out", {"trains": 3}, "lists its own states"),
    ],
)
def test_impossible_numbers_of_trains_are_named(name, changes, message):
    with pytest.raises(InputError, match=message):
        read_chain(EXAMPLES / f"{name}.toml", **changes)


def test_a_chain_that_was_pasted_from_a_page_is_read(tmp_path):
    example = Path(__file__).resolve().parents[3] / "examples" / "chains" / "barrier-1oo2.toml"
    pasted = example.read_text().replace("title = ", "title\xa0= ")
    (path := tmp_path / "chain.toml").write_text(f"```toml\n{pasted}```\n")
    assert read_chain(path).title == "One-out-of-two barrier"
