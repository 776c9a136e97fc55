"""Apache Kafka on loopback, in the compose file's version and with its broker settings."""

import asyncio
import base64
import os
import subprocess
import uuid
from pathlib import Path

import pytest
import yaml
from aiokafka import AIOKafkaConsumer, TopicPartition

from servers import LOOPBACK, Process, certificates, free_port, require

ROOT = Path(__file__).resolve().parents[1]
SERVICE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]["kafka"]
VERSION = SERVICE["image"].rpartition(":")[2]
JARS = ROOT / "build" / "kafka" / VERSION
PASSWORD = "for-tests-only"
USERS = ("plant", "limited")

_JAVA = ["-Xmx300m", "-Xss512k", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData"]
_JAVA += ["-Djava.net.preferIPv4Stack=true", "-cp", f"{JARS}/*"]
_SMALL = {
    "group.initial.rebalance.delay.ms": 0,
    "offsets.topic.num.partitions": 3,
    "transaction.state.log.num.partitions": 1,
    "log.cleaner.dedupe.buffer.size": 2**21,
    "log.index.size.max.bytes": 2**16,
    "num.io.threads": 2,
    "num.network.threads": 1,
    "background.threads": 2,
    # A broker that was killed can come back only once its session has run out.
    "broker.session.timeout.ms": 3000,
    "broker.heartbeat.interval.ms": 500,
}


def compose_settings():
    """As the image makes them of its environment."""
    return {
        name.removeprefix("KAFKA_").lower().replace("_", "."): value
        for name, value in SERVICE["environment"].items()
    }


class Node(Process):
    """`protocols` names its listeners beside the controller's. The first is for plain clients."""

    def __init__(self, folder, cluster, protocols, settings, format_options=(), relay=None):
        java = require("java")
        if not (JARS / f"kafka_2.13-{VERSION}.jar").exists():
            stop = pytest.fail if os.environ.get("CI") else pytest.skip
            stop(f"needs Apache Kafka {VERSION}, which `make test-kafka` installs")
        folder.mkdir(exist_ok=True)
        self.data, self._starts = folder / "data", 0
        self.addresses = {name: f"{LOOPBACK}:{free_port()}" for name in protocols}
        self.address = next(iter(self.addresses.values()), None)
        bound = [f"{name}://{address}" for name, address in self.addresses.items()]
        relayed = {"RELAYED": relay(self.addresses["RELAYED"])} if relay else {}
        advertised = [f"{name}://{at}" for name, at in (self.addresses | relayed).items()]
        own = compose_settings() | _SMALL | settings
        voters = dict(each.split("@") for each in own["controller.quorum.voters"].split(","))
        controller = [f"CONTROLLER://{a}" for n, a in voters.items() if n == str(own["node.id"])]
        kinds = {"CONTROLLER": "PLAINTEXT", "INTERNAL": "PLAINTEXT"} | protocols
        own |= {
            "log.dirs": self.data,
            "listeners": ",".join(bound + controller),
            "advertised.listeners": ",".join(advertised),
            "listener.security.protocol.map": ",".join(map(":".join, kinds.items())),
        }
        file = folder / "server.properties"
        file.write_text("".join(f"{name}={value}\n" for name, value in own.items()))
        tool = [java, *_JAVA, "kafka.tools.StorageTool", "format", "-t", cluster, "-c", file]
        formatted = subprocess.run([*tool, *format_options], capture_output=True, text=True)
        assert formatted.returncode == 0, formatted.stdout + formatted.stderr
        super().__init__([java, *_JAVA, "kafka.Kafka", file], folder / "kafka.log", cwd=folder)

    def start(self):
        self._starts = self.log.count("Kafka Server started") if self._log.exists() else 0
        super().start()

    def is_ready(self):
        return self.log.count("Kafka Server started") > self._starts

    def wait_until_ready(self):
        self.wait_until(self.is_ready)
        return self


def single_broker(folder):
    """Plain clients may do anything. Over TLS, SCRAM users and certificates need ACLs."""
    files = certificates(folder)
    security = {
        "controller.quorum.voters": f"1@{LOOPBACK}:{free_port()}",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": files["server"],
        "ssl.truststore.type": "PEM",
        "ssl.truststore.location": files["authority"],
        "listener.name.mutual.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "listener.name.scram.scram-sha-512.sasl.jaas.config": (
            "org.apache.kafka.common.security.scram.ScramLoginModule required;"
        ),
    }
    users = [f"--add-scram=SCRAM-SHA-512=[name={user},password={PASSWORD}]" for user in USERS]
    protocols = {"INTERNAL": "PLAINTEXT", "SCRAM": "SASL_SSL", "MUTUAL": "SSL"}
    node = Node(folder, _cluster_id(), protocols, security, users)
    node.certificates = files
    return node


def three_brokers(folder, relay):
    """Each is a controller too. A message is confirmed once two of them have it.

    `relay` is given the address of each one's second listener, and returns the one to advertise.
    """
    cluster, numbers = _cluster_id(), (1, 2, 3)
    shared = {
        "controller.quorum.voters": ",".join(f"{n}@{LOOPBACK}:{free_port()}" for n in numbers),
        "offsets.topic.replication.factor": 3,
        "min.insync.replicas": 2,
        "replica.lag.time.max.ms": 5000,
        "leader.imbalance.check.interval.seconds": 5,
    }
    for n in numbers:
        protocols = {"INTERNAL": "PLAINTEXT", "RELAYED": "PLAINTEXT"}
        yield Node(folder / f"kafka{n}", cluster, protocols, shared | {"node.id": n}, relay=relay)


def read_topic(address, topic, partitions):
    async def run():
        async with AIOKafkaConsumer(bootstrap_servers=address, fetch_max_wait_ms=20) as consumer:
            parts = [TopicPartition(topic, n) for n in range(partitions)]
            consumer.assign(parts)
            least, found = sum((await consumer.end_offsets(parts)).values()), []
            for part in parts:
                consumer.seek(part, 0)
            while (more := await consumer.getmany(timeout_ms=300)) or len(found) < least:
                found += [record for records in more.values() for record in records]
            return found

    return asyncio.run(asyncio.wait_for(run(), 60))


def _cluster_id():
    return "A" + base64.urlsafe_b64encode(uuid.uuid4().bytes).decode()[1:22]
