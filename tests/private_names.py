"""The parts of other libraries that Coilwatch uses although they are not public.

All serve `stream/kafka/`. Each library here needs an upper bound in pyproject.toml. Run as a
script, this file checks the environment that it is run in, and needs no test tools there.
"""

import ast
import inspect
import pkgutil
import sys

PRIVATE_NAMES = {
    "faust-streaming": {
        "faust.transport.drivers.aiokafka:Consumer": (
            "_getmany",
            "_new_consumer_thread",
            "_read_offset",
            "_thread",
            "_to_message",
            "_unacked_messages",
            "_waiting_for_ack",
        ),
        "faust.transport.drivers.aiokafka:AIOKafkaConsumerThread": (
            "_consumer",
            "_create_worker_consumer",
            "_ensure_consumer",
            "_fetch_records",
        ),
        "faust.transport.drivers.aiokafka": ("credentials_to_aiokafka_auth",),
    },
    "mode-streaming": {
        "mode.threads:QueueServiceThread": ("_method_queue",),
        "mode.utils.futures": ("notify",),
    },
    "aiokafka": {
        "aiokafka:AIOKafkaConsumer": (
            "_coordinator",
            "_fetch_max_wait_ms",
            "_fetcher",
            "_isolation_level",
            "_subscription",
        ),
        "aiokafka.consumer.fetcher:Fetcher": ("request_offset_reset",),
        "aiokafka.consumer.fetcher:OffsetResetStrategy": ("EARLIEST",),
        "aiokafka.consumer.group_coordinator:GroupCoordinator": (
            "_send_req",
            "check_errors",
            "coordinator_dead",
            "ensure_coordinator_known",
            "group_id",
        ),
        "aiokafka.consumer.subscription_state:SubscriptionState": ("subscription",),
        "aiokafka.consumer.subscription_state:Subscription": ("assignment",),
        "aiokafka.consumer.subscription_state:Assignment": ("state_value",),
        "aiokafka.consumer.subscription_state:TopicPartitionState": (
            "has_valid_position",
            "position",
        ),
        "aiokafka.client:AIOKafkaClient": (
            "add_topic",
            "bootstrap",
            "close",
            "cluster",
            "force_metadata_update",
            "send",
        ),
        "aiokafka.protocol.commit": ("OffsetFetchRequest",),
        "aiokafka.protocol.fetch": ("FetchRequest",),
        "aiokafka.protocol.offset": ("OffsetRequest",),
        "aiokafka.record.memory_records": ("MemoryRecords",),
    },
}
"""By distribution, and then by the module or class that has them."""


def names_of(owner):
    """A class's include what it and its bases set on an instance.

    An instance of ours would not do: setting or overriding a name that is gone brings it back.
    """
    names = set(dir(owner))
    for base in getattr(owner, "__mro__", ()):
        if base.__module__.partition(".")[0] not in sys.stdlib_module_names:
            try:
                tree = ast.parse(inspect.getsource(base).lstrip())
            except (OSError, TypeError):  # It is compiled.
                continue
            names |= {
                node.attr
                for node in ast.walk(tree)
                if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store)
                if ast.unparse(node.value) == "self"
            }
    return names


def missing(owners):
    gone = []
    for path, names in owners.items():
        try:
            found = names_of(pkgutil.resolve_name(path))
        except (ImportError, AttributeError):
            found = ()
        gone += [f"{path}.{name}" for name in names if name not in found]
    return gone


if __name__ == "__main__":
    sys.exit("\n".join(name for own in PRIVATE_NAMES.values() for name in missing(own)) or 0)
