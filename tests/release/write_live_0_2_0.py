"""Has release 0.2.0 run a simulated plant on SQLite and on PostgreSQL, and keeps both as they lie.

    PYTHONPATH=tests python tests/release/write_live_0_2_0.py PATH_OF_0.2.0'S_COILWATCH

The program is an install of commit 95010aa with the extras postgres, opcua and sparkplug. It then
goes on with more readings, and what it answers is kept to compare with.
"""

import gzip
import json
import os
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import numpy as np
import psycopg
from release.write_live_databases import dump_of

import servers

TARGET = Path(__file__).with_name("live-0.2.0")
DEVICES = Path(__file__).resolve().parents[2] / "examples/sources"
START, STEP_HOURS = datetime(2021, 1, 14, tzinfo=UTC), 336
STEPS, MORE_STEPS = 50, 2
LIVES = {
    "many": {"M-1": 24, "M-2": 28, "M-3": 31, "M-4": 35, "M-5": 39, "M-6": 44, "WORN": 55},
    "few": {"F-1": 30, "F-2": 42, "F-3": 80},
    "none": {"N-1": 90, "N-2": 130},
    "table": {"TABLE": 54},
    "default": {"UNFITTED": 100},
}
"""Each class's motors, with their lives in steps. Those of over `STEPS` are still running."""
MACHINES = {"X-1": 26, "X-2": 32, "X-3": 40, "X-4": 70}
FITTED = ("many", "few", "none", "index")
SETTINGS = """\
[indicator]
window = "14d"

[retention]
readings = "1y"

[notify]
settle = "1s"
receivers.cmms.webhook = "${HOOK}"

[classes]
many = {}
few = {}
none = {}
table.model.kind = "markov"
index.indicator.learned = true
index.signals.bearing_c.role = "indicator"
index.signals.vibration_mm_s.role = "indicator"
index.signals.feed_rate.role = "condition"

[assets]
""" + "".join(
    f'{asset}.class = "{name}"\n'
    for name, own in {**LIVES, "index": MACHINES}.items()
    for asset in own
    if name != "default"
)


def row(asset, hours, **values):
    rounded = {k: round(v, 2) if isinstance(v, float) else v for k, v in values.items()}
    return {"asset": asset, "time": (START + timedelta(hours=hours)).isoformat(), **rounded}


def simulated_lives(random):
    def motor(share):
        return {"pd_nc": 25**share * random.lognormal(0, 0.04), "temperature_c": random.normal(100)}

    def machine(share):
        feed = random.uniform(0, 10)
        return {
            "bearing_c": random.normal(50 + 20 * share**2 + feed, 0.3),
            "vibration_mm_s": random.normal(2 + 5 * share**2, 0.1),
            "feed_rate": feed,
        }

    for lives, measure in [*((own, motor) for own in LIVES.values()), (MACHINES, machine)]:
        for asset, life in lives.items():
            yield row(asset, 0, event="commissioned")
            for step in range(min(life, STEPS + MORE_STEPS)):
                yield row(asset, STEP_HOURS * step, **measure(step / life))
            if life < STEPS:
                yield row(asset, STEP_HOURS * life, event="failed")


def simulated_conditions(random):
    """Two phases that move with the load, twice a week."""
    for hours in range(0, STEP_HOURS * (STEPS + MORE_STEPS), 84):
        load, ambient = random.uniform(0.6, 1), float(10 - 8 * np.cos(2 * np.pi * hours / 8760))
        weather = {"ambient_c": ambient, "humidity_pct": random.uniform(30, 80)}
        celsius = ambient + 80 * load**2
        yield row("LOADED", hours, temperature_c=celsius, current_a=400 * load, **weather)
        for sensor, level in (("U", 3), ("W", 4 + hours / 8000)):
            pd_nc = level * load * random.lognormal(0, 0.04)
            yield row("LOADED", hours, sensor=sensor, pd_nc=pd_nc)


def simulated_faults(random):
    """Hourly, with a fault that begins 60 hours before the database is kept, and lasts."""
    kept_at = STEP_HOURS * STEPS
    for hours in range(kept_at - 168, kept_at + 48):
        level, is_late = random.normal(5, 0.2), hours > kept_at - 60
        yield row("STUCK", hours, pd_nc=4.9 if is_late else level)
        yield row("HOT", hours, pd_nc=level, temperature_c=random.normal(90) + 70 * is_late)
    yield row("WORN", 1, pd_nc=-1)


def choose_in_the_dashboard(client):
    """A zone, thresholds for the plant and for one asset, and how an export is read."""

    def upload(text, **form):
        form |= {"step": "load", "plant_zone": "Europe/Oslo"}
        reply = client.post("/data/upload", data=form, files={"file": ("a.csv", text.encode())})
        assert "1 accepted" in reply.text, reply.text

    columns = {"row_key": ["Q", "T"], "row_role": ["pd", "temperature"], "row_unit": ["", "F"]}
    columns |= {f"row_{name}": ["", ""] for name in ("found", "asset", "sensor")}
    upload(
        "when,Q,T\n01/11/2022,3.2,194\n",
        **columns,
        asset="UPLOADED",
        date_order="day-first",
        pd_unit="nC",
        level_unit="nC",
        threshold=[2, 4, 9, 15, 25],
    )
    upload(
        "Time,Machine,Qm U (mV)\n2022-11-01 06:00,MILLIVOLTS,90\n",
        level_unit="mV",
        threshold=[40, 80, 150, 250, 400],
        last_threshold="limit",
    )


class Plant:
    """The release's command line, on one database."""

    def __init__(self, program, location, folder, hook):
        self._command, self._folder = [program, "--db", location], folder
        self._options = {"cwd": folder, "env": {"PATH": os.environ["PATH"], "HOOK": hook}}

    def run(self, *arguments, check=True):
        command = [*self._command, *map(str, arguments)]
        return subprocess.run(command, check=check, stdout=subprocess.PIPE, **self._options).stdout

    def answers(self, *commands):
        return {each: json.loads(self.run(*each.split(), "--json")) for each in commands}

    def count(self, rows):
        location = self._command[-1]
        connect = psycopg.connect if "://" in location else sqlite3.connect
        with closing(connect(location)) as connection:
            return connection.execute(f"SELECT count(*) FROM {rows}").fetchone()[0]

    def serve(self, stack, token, sources=""):
        """Without retention, which would cut the history before the fit."""
        (self._folder / "serving.toml").write_text(
            SETTINGS.replace('readings = "1y"', "") + sources
        )
        port = servers.free_port()
        arguments = [
            "--config",
            "serving.toml",
            "serve",
            "--host",
            servers.LOOPBACK,
            "--port",
            port,
        ]
        log = self._folder / f"{port}.log"
        service = servers.Process([*self._command, *arguments], log, **self._options)
        stack.callback(service.stop)
        service.wait_until(lambda: "listening on" in service.log)
        client = httpx.Client(
            base_url=f"http://{servers.LOOPBACK}:{port}",
            headers={"Authorization": f"Bearer {token}", "Connection": "close"},
            follow_redirects=True,
            trust_env=False,
            timeout=60,
        )
        return stack.enter_context(client)


def read_the_example_devices(plant, token, folder):
    """SIM-1 comes by Sparkplug B, and SIM-2 by OPC UA."""
    with ExitStack() as stack:
        broker, port = servers.Mosquitto(folder), servers.free_port()
        stack.callback(broker.kill)
        device = servers.Process(
            [sys.executable, DEVICES / "opcua_device.py", port], folder / "device.log"
        )
        stack.callback(device.kill)
        device.wait_until(lambda: "simulated" in device.log)
        opcua = (DEVICES / "opcua.toml").read_text().replace('asset = "SIM-1"', 'asset = "SIM-2"')
        sources = opcua.replace("14840", str(port))
        sources += (DEVICES / "sparkplug.toml").read_text().replace("11883", str(broker.port))
        client = plant.serve(stack, token, sources)
        servers.wait_for(lambda: client.get("/readyz").json()["mqtt"])
        publish = [sys.executable, DEVICES / "sparkplug_device.py", str(broker.port)]
        subprocess.run(publish, check=True)
        servers.wait_for(lambda: plant.count("signals") == 16)
        servers.wait_for(lambda: plant.count("source_state WHERE source LIKE 'opcua%'") == 3)


def run_plant(program, location, folder, dump):
    with closing(servers.Webhook()) as receiver:
        receiver.status = 503
        plant, tokens = Plant(program, location, folder, receiver.url), {}
        for name, role in {"chief": "admin", "wall": "view", "former": "operate"}.items():
            created = plant.run("token", "create", name, "--role", role, "--json")
            tokens[name] = json.loads(created)["token"]
        plant.run("token", "revoke", "former")
        with ExitStack() as stack:
            choose_in_the_dashboard(plant.serve(stack, tokens["chief"]))
        read_the_example_devices(plant, tokens["chief"], Path(tempfile.mkdtemp(dir=folder)))

        plant.run("ingest", "readings.jsonl")
        plant.run("event", "F-3", "failed", "--at", "2022-10-01")
        plant.run("event", "F-3", "failed", "--at", "2022-10-01", "--remove")
        plant.run("event", "M-1", "rewound", "--at", "2022-06-01")
        plant.run("event", "UNFITTED", "sensor-changed", "--at", "2022-03-01")
        fits = plant.answers(*(f"fit --class {name}" for name in FITTED))
        ids = {(a["asset"], a["policy"]): a["id"] for a in plant.answers("alerts")["alerts"]}
        for asset in ("WORN", "TABLE"):
            note = ["--note", "Rewind booked"]
            plant.run("alerts", "ack", ids[asset, "survival"], "--by", "night shift", *note)
        plant.run("notify", "send", check=False)  # These now wait for their receiver,
        plant.run(
            "alerts", "ack", ids["STUCK", "stuck"], "--by", "day shift"
        )  # and these for routing.
        shelf = ["--by", "kjøling", "--until", "2090-01-01"]
        plant.run("alerts", "shelve", ids["HOT", "temperature"], *shelf)
        plant.run("prune")
        before = plant.answers(
            *("status", "history WORN", "history WORN --as-issued", "history LOADED"),
            *("alerts --all", f"alerts show {ids['WORN', 'survival']}"),
            *("notify status", "token list"),
        )
        content = dump()
        plant.run("ingest", "more.jsonl")
        after = plant.answers("status", "alerts --all")
    return content, {"fits": fits, "tokens": tokens, "before": before, "after": after}


def write_all(program, folder):
    assert subprocess.check_output([program, "--version"]).split() == [b"coilwatch", b"0.2.0"]
    random, kept_at = np.random.default_rng(2), row("", STEP_HOURS * STEPS)["time"]
    rows = [*simulated_lives(random), *simulated_conditions(random), *simulated_faults(random)]
    early = "".join(json.dumps(each) + "\n" for each in rows if each["time"] < kept_at)
    more = "".join(json.dumps(each) + "\n" for each in rows if each["time"] >= kept_at)
    (folder / "readings.jsonl").write_text(early)
    (folder / "more.jsonl").write_text(more)
    (folder / "coilwatch.toml").write_text(SETTINGS)
    files, answers = {"more.jsonl": more.encode()}, {}
    files["sqlite.db"], answers["sqlite"] = run_plant(
        program, str(folder / "live.db"), folder, (folder / "live.db").read_bytes
    )
    with closing(servers.Postgres()) as postgres:
        url = postgres.new_database()
        files["postgresql.sql"], answers["postgresql"] = run_plant(
            program, url, folder, lambda: dump_of(url)
        )
    files["answers.json"] = json.dumps(answers).encode()
    TARGET.mkdir(exist_ok=True)
    (TARGET / "coilwatch.toml").write_text(SETTINGS)
    for name, content in files.items():
        (TARGET / f"{name}.gz").write_bytes(gzip.compress(content, mtime=0))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_all(Path(sys.argv[1]).absolute(), Path(scratch))
