"""Starts real servers on loopback, with ports and folders of their own, and stops them."""

import asyncio
import email
import email.policy
import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import psycopg
import pytest
from aiosmtpd.controller import Controller

LOOPBACK = "127.0.0.1"


def free_port():
    with socket.create_server((LOOPBACK, 0)) as probe:
        return probe.getsockname()[1]


def wait_for(check, seconds=90, every_s=0.03):
    """The first true result."""
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(every_s)
    return result


def is_listening(port):
    with socket.socket() as probe:
        probe.settimeout(2)
        return probe.connect_ex((LOOPBACK, port)) == 0


def require(program, *folders):
    """The program's path. Without it the test is skipped, except in CI."""
    found = shutil.which(program, path=os.pathsep.join([*map(str, folders), os.environ["PATH"]]))
    if found is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"needs the program {program}, which .ci/run installs")
    return found


def certificates(folder):
    """PEM files. As with many a plant's own, the authority states no key usage."""

    def make(name, *options):
        key, certificate = folder / f"{name}.key", folder / f"{name}.crt"
        command = [
            require("openssl"),
            "req",
            "-x509",
            "-config",
            os.devnull,
            "-noenc",
            "-days",
            "2",
        ]
        command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-subj", f"/CN={name}"]
        command += ["-keyout", key, "-out", certificate, *options]
        subprocess.run(command, check=True, capture_output=True)
        (folder / f"{name}.pem").write_text(key.read_text() + certificate.read_text())
        return folder / f"{name}.pem"

    make("authority", "-addext", "basicConstraints=critical,CA:TRUE")
    signed = ["-CA", folder / "authority.crt", "-CAkey", folder / "authority.key"]
    signed += ["-addext", f"subjectAltName=IP:{LOOPBACK}"]
    both = {name: make(name, *signed) for name in ("server", "client")}
    return {"authority": folder / "authority.crt", **both}


class Process:
    def __init__(self, command, log, **options):
        self._command, self._log, self._options = [str(part) for part in command], log, options
        self.start()

    def start(self):
        with self._log.open("a") as log:
            self.process = subprocess.Popen(self._command, stdout=log, stderr=log, **self._options)

    @property
    def log(self):
        return self._log.read_text()

    def wait_until(self, check):
        def checked():
            assert self.process.poll() is None, self.log
            return check()

        return wait_for(checked)

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(how)
        try:
            return self.process.wait(60)
        finally:
            self.process.kill()

    def kill(self):
        self.stop(signal.SIGKILL)


class Coilwatch(Process):
    """The command line as a process of its own."""

    def __init__(self, folder, arguments, environment):
        own = {name: value for name, value in os.environ.items() if "COILWATCH_" not in name}
        super().__init__(
            [sys.executable, "-m", "coilwatch.cli", *arguments],
            folder / f"{uuid.uuid4().hex}.log",
            cwd=folder,
            env={**own, "OPENBLAS_NUM_THREADS": "1", **environment},
        )

    def client(self, **options):
        """Waits until it serves."""
        self.wait_until(lambda: "listening on " in self.log)
        address = self.log.split("listening on ")[1].split('"')[0]
        return httpx.Client(base_url=address, timeout=60, trust_env=False, **options)


@contextmanager
def served(plant, tokens=None, **options):
    from coilwatch.stream.pipeline.transaction import Pipeline
    from coilwatch.web import server
    from coilwatch.web.access import Access

    access, stop, loop = Access(tokens or {}), asyncio.Event(), asyncio.new_event_loop()
    pipeline = Pipeline(plant.database, plant.pipeline.settings)

    def run():
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            runner.run(server.serve(pipeline, listener, access, stop=stop, **options))

    with server.listen(LOOPBACK, 0, access) as listener, ThreadPoolExecutor(1) as thread:
        address, running = server.address_of(listener), thread.submit(run)
        try:
            with httpx.Client(base_url=address, timeout=60, trust_env=False) as client:
                yield client
        finally:
            if not running.done():
                loop.call_soon_threadsafe(stop.set)
            running.result(60)


class Postgres:
    def __init__(self, durable=False):
        versions = sorted(Path("/usr/lib/postgresql").glob("*/bin"), reverse=True)
        initdb = Path(require("initdb", *versions)).resolve()
        self.port, self._folder = free_port(), Path(tempfile.mkdtemp(prefix="coilwatch-pg-"))
        options = {"cwd": self._folder}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            shutil.chown(self._folder, "nobody")
            options["user"] = "nobody"
        setup = [initdb, "-D", "data", "-U", "coilwatch", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run(setup, check=True, capture_output=True, **options)
        command = [initdb.with_name("postgres"), "-D", "data", "-h", LOOPBACK, "-p", self.port]
        # Crashes here are of processes, which the page cache outlives.
        command += ["-k", "", "-c", f"fsync={durable}", "-c", "timezone=Asia/Tokyo"]
        self._server = Process(command, self._folder / "log", **options)
        self._server.wait_until(self._answers)

    def url(self, name="postgres"):
        return f"postgresql://coilwatch@{LOOPBACK}:{self.port}/{name}"

    def new_database(self, options=""):
        name = f"test_{uuid.uuid4().hex}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def crash(self):
        self._server.stop(signal.SIGQUIT)

    def start(self):
        self._server.start()
        self._server.wait_until(self._answers)

    def close(self):
        self.crash()
        shutil.rmtree(self._folder)

    def _answers(self):
        try:
            psycopg.connect(self.url()).close()
        except psycopg.OperationalError:
            return False
        return True


class Mosquitto(Process):
    def __init__(self, folder, *settings):
        program, self.port = require("mosquitto", "/usr/sbin"), free_port()
        lines = [f"listener {self.port} {LOOPBACK}", "allow_anonymous true", "persistence true"]
        lines += [f"persistence_location {folder}/", f"user {getpass.getuser()}", *settings]
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        super().__init__([program, "-c", folder / "mosquitto.conf"], folder / "mosquitto.log")

    def start(self):
        super().start()
        self.wait_until(lambda: is_listening(self.port))


class Nginx(Process):
    """A TLS proxy. `locations` is that part of its settings."""

    def __init__(self, folder, locations):
        program, port, files = require("nginx", "/usr/sbin"), free_port(), certificates(folder)
        self.address, self.authority = f"https://{LOOPBACK}:{port}", files["authority"]
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        (folder / "nginx.conf").write_text(
            f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}\n"
            f"http {{ access_log off; {' '.join(f'{k}_temp_path {folder}/{k};' for k in kinds)}\n"
            f"server {{ listen {LOOPBACK}:{port} ssl; ssl_certificate {files['server']};\n"
            f"ssl_certificate_key {files['server']}; root {folder}/nothing; {locations} }} }}"
        )
        command = [program, "-e", "stderr", "-p", folder, "-c", folder / "nginx.conf"]
        super().__init__(command, folder / "nginx.log")
        self.wait_until(lambda: is_listening(port))


class Webhook:
    """Answers with `status`, and not at all while `answering` is clear."""

    def __init__(self):
        self.status, self.requests, self.answering = 200, [], threading.Event()
        self.answering.set()
        self.reply, self.reply_headers, self.paths = b"", {}, []
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body, status = self.rfile.read(int(self.headers["Content-Length"])), receiver.status
                receiver.requests.append((self.headers, body, status))
                receiver.paths.append(self.path)
                receiver.answering.wait(60)
                self.send_response(status)
                for header in receiver.reply_headers.items():
                    self.send_header(*header)
                self.end_headers()
                self.wfile.write(receiver.reply)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer((LOOPBACK, 0), Handler)
        self._server.handle_error = lambda *_: None
        self.url = f"http://{LOOPBACK}:{self._server.server_port}/hook"
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()

    def taken(self):
        """The notices that it took, once for each idempotency key."""
        bodies = {h["Idempotency-Key"]: body for h, body, status in self.requests if status == 200}
        return [json.loads(body) for body in bodies.values()]

    def steps(self):
        return [(n["alert"]["asset"], n["alert"]["policy"], n["action"]) for n in self.taken()]

    def close(self):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()


def standing_by(notices):
    """The (asset, policy) pairs that a receiver would take to stand. None was raised twice."""
    raised = [notice["alert"] for notice in notices if notice["action"] == "raised"]
    cleared = {notice["alert"]["id"] for notice in notices if notice["action"] == "cleared"}
    assert len({(each["asset"], each["policy"], each["raised_at"]) for each in raised}) == len(
        raised
    )
    return {(each["asset"], each["policy"]) for each in raised if each["id"] not in cleared}


class Mailbox:
    def __init__(self):
        self.mails, port = [], free_port()
        self.url = f"mailto://{LOOPBACK}:{port}?from=coilwatch@example.com&to=shift@example.com"
        self._controller = Controller(self, LOOPBACK, port, server_hostname="localhost")
        self._controller.start()

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    def close(self):
        self._controller.stop()
