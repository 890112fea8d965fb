"""The kill test against RabbitMQ and NATS. `make test-brokers` runs it; `make test` does not."""

import pytest

from streamsmooth.demo.broker import LOOPBACK, Broker, find_program, free_port
from tests.service.test_crashes import bystander, kill_under_load  # noqa: F401 (a fixture)

RABBITMQ, NATS = find_program("rabbitmq-server"), find_program("nats-server")


class Nats(Broker):
    """It sends a message again after `ack_wait`, and not at a reconnect. For the order to hold,
    that must be shorter than the service takes to restart."""

    def __init__(self, folder):
        super().__init__(folder, free_port(), [NATS, "-c", folder / "nats.conf"])
        (folder / "nats.conf").write_text(f"""
            server_name: test
            listen: "{LOOPBACK}:{free_port()}"
            jetstream {{ store_dir: "{folder}/jetstream" }}
            mqtt {{ listen: "{LOOPBACK}:{self.port}", ack_wait: "250ms" }}
        """)


class RabbitMq(Broker):
    """A lone node. It has a port mapper of its own, as the usual one would outlive it."""

    def __init__(self, folder):
        mapper_port = free_port()
        command = ["epmd", "-address", LOOPBACK, "-port", str(mapper_port)]
        self._mapper = Broker(folder, mapper_port, command)
        settings = {
            "HOME": folder,
            "ERL_EPMD_ADDRESS": LOOPBACK,
            "ERL_EPMD_PORT": mapper_port,
            "RABBITMQ_NODENAME": "test@localhost",
            "RABBITMQ_DIST_PORT": free_port(),
            "RABBITMQ_CONFIG_FILE": folder / "rabbitmq.conf",
            "RABBITMQ_ENABLED_PLUGINS_FILE": folder / "plugins",
            "RABBITMQ_MNESIA_BASE": folder / "data",
            "RABBITMQ_LOG_BASE": folder,
        }
        environment = [f"{name}={value}" for name, value in settings.items()]
        super().__init__(folder, free_port(), ["env", *environment, RABBITMQ])
        (folder / "plugins").write_text("[rabbitmq_mqtt].\n")
        (folder / "rabbitmq.conf").write_text(
            "listeners.tcp = none\n"
            f"distribution.listener.interface = {LOOPBACK}\n"
            f"mqtt.listeners.tcp.1 = {LOOPBACK}:{self.port}\n"
            "mqtt.prefetch = 1000\n"
        )

    def __enter__(self):
        self._mapper.start()
        try:
            return self.start()
        except Exception:
            self._mapper.stop()
            raise

    def __exit__(self, *_):
        self.stop()
        self._mapper.stop()


@pytest.fixture(params=[(RabbitMq, RABBITMQ), (Nats, NATS)], ids=["rabbitmq", "nats"])
def broker(request, tmp_path):
    kind, program = request.param
    if program is None:
        pytest.skip(f"{kind.__name__} is not on the PATH")
    with kind(tmp_path) as started:
        yield started


async def test_20_kills_and_5_broker_restarts_under_load(tmp_path, broker, bystander):  # noqa: F811
    await kill_under_load(tmp_path, broker, bystander)
