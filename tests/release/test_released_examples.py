"""The calls that the manual of release 0.2.0 makes are promised, whatever today's manual shows."""

import asyncio
import json
import re
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

import coilwatch
from servers import wait_for
from support import DAY, reading, series

ROOT = Path(__file__).resolve().parents[2]
PAGE = Path(__file__).with_name("surface-0.2.0") / "examples.md"
EXAMPLES = dict(re.findall(r"^## (\S+)\n\n```python\n(.*?)```", PAGE.read_text(), re.S | re.M))
SOURCE = EXAMPLES.pop("docs/sources.md")


@pytest.mark.parametrize("page", EXAMPLES)
def test_an_example_runs_and_prints_numbers(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for folder in ("examples", "tests"):
        Path(folder).symlink_to(ROOT / folder)
    Path("coilwatch.toml").write_text('[indicator]\nwindow = "7d"\n')
    Path("export.csv").write_text("time,T\n2020-01-01,90\n2020-01-02,91\n")
    frame = pd.DataFrame(series([1.05**week for week in range(50)], 7 * DAY, temperature_c=100))
    if '"coilwatch.db"' in EXAMPLES[page]:
        with coilwatch.Monitor("coilwatch.db") as monitor:
            monitor.ingest(frame)
    exec(EXAMPLES[page], {"frame": frame})
    printed = capsys.readouterr().out
    assert re.search(r"[1-9]", printed)
    assert not re.search(r"\b(nan|None)\b", printed, re.IGNORECASE)


def test_the_example_of_a_source_delivers_its_reading(plant, serving):
    acknowledged = []

    async def acknowledge():
        acknowledged.append(True)

    async def records():
        yield SimpleNamespace(json=json.dumps(reading(0, 3)).encode(), acknowledge=acknowledge)
        await asyncio.Event().wait()

    names = {name: getattr(coilwatch, name) for name in ("Sink", "SourceStatus")}
    names["connect"] = lambda: nullcontext(records())
    exec(SOURCE, names)
    serving(plant, sources=[type("Logger", (), {"name": "logger", "run": names["run"]})()])
    wait_for(lambda: acknowledged)
    assert plant.status().level == 3
