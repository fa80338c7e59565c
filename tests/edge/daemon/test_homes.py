"""Two kinds of home, end to end: from a serial line and a real broker to what a subscriber gets."""

import numpy as np
import pytest

from edge.clock import SteppedClock
from edge.config import load_config
from edge.daemon.loop import Daemon
from edge.daemon.outputs import Outputs
from edge.history.view import read_view
from edge.times import DAY_S, HOUR_S, SLOT_S
from firmware_bridge.simulator import Home, PtyServer, SharedLine, SimulatedInverter
from tests.support.brokers import Amqtt, Subscriber, wait_until
from tests.support.daemon import sample_roof
from tests.support.sample import at, morrowatt, write_config, write_history

TOPIC = "morrowatt/golden"


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Amqtt(tmp_path_factory.mktemp("broker")) as running:
        yield running


class Connected(Outputs):
    """Lets no simulated time pass before the broker is there, and has brought `messages`."""

    def __init__(self, config, clock, sender, messages):
        super().__init__(config, clock)
        self._sender, self._messages, self._arrived = sender, messages, set()

    def subscribe(self, topic, callback):
        super().subscribe(topic, lambda *message: (callback(*message), self._arrived.add(topic)))

    def update(self, snapshot):
        super().update(snapshot)
        wait_until(lambda: self.broker_state == "connected")
        self._arrived.clear()
        for topic, payload in self._messages.items():
            wait_until(lambda t=topic, p=payload: t in self._arrived or self._sender.publish(t, p))


def run(path, clock, seconds, subscriber, messages=()):
    config = load_config(path)
    daemon = Daemon(config, clock, outputs=Connected(config, clock, subscriber, dict(messages)))
    daemon.run(clock.time() + seconds)
    subscriber.wait_for(f"{TOPIC}/status", lambda message: message.payload == b"offline")
    return daemon.snapshot


def test_two_inverters_on_one_line_and_a_balcony_on_a_topic(tmp_path, broker):
    clock = SteppedClock(at("2012-06-20T12:00"))
    east = SimulatedInverter(lambda: 1000, timer=clock)
    west = SimulatedInverter(lambda: 700, family="v2_3000", unit=2, timer=clock)
    with PtyServer(SharedLine(east, west)) as line, Subscriber(broker) as subscriber:
        on_line = f'capacity_w = 1400\nport = "{line.port}"\ntimeout_seconds = 10'
        keys = {
            "east": on_line,
            "west": f"{on_line}\naddress = 2",
            "balcony": 'capacity_w = 600\ntopic = "pv"',
        }
        sources = "".join(f'[[sources]]\nname = "{n}"\npoll_seconds = 300\n{k}\n' for n, k in keys.items())
        path = write_config(tmp_path, broker.section() + sources)
        run(path, clock, SLOT_S + 300, subscriber, {"pv": "250"})
        assert subscriber.on(f"{TOPIC}/power")[-1].json["power_w"] == 1950
        assert subscriber.on(f"{TOPIC}/state")[-1].json["problems"] == ""
    for options, power_w in (((), 1950), (("--source", "west"), 700), (("--source", "balcony"), 250)):
        (row,) = morrowatt("export", "--config", path, *options).stdout.splitlines()[1:]
        assert float(row.split(",")[1]) == power_w


def test_a_hybrid_with_zero_export_is_forecast_at_what_its_roof_can_give(tmp_path, broker, golden):
    start_s = at("2012-06-19T09:00")  # A clear day.
    clock, home = SteppedClock(start_s), Home(battery_kwh=2, rated_w=3400)
    hybrid = SimulatedInverter(lambda: sample_roof(clock.time()), family="sph", timer=clock, home=home)
    with PtyServer(hybrid) as line, Subscriber(broker) as subscriber:
        inverter = f'[inverter]\nport = "{line.port}"\npoll_seconds = 600\ntimeout_seconds = 10\n'
        path = write_config(tmp_path, broker.section() + inverter)
        past = write_history(tmp_path / "past.csv", golden.between(start_s - 30 * DAY_S, start_s))
        assert morrowatt("import", "--config", path, past).exit_code == 0
        snapshot = run(path, clock, 4 * HOUR_S + 600, subscriber)
        state = subscriber.on(f"{TOPIC}/state")[-1].json
    stored = read_view(load_config(path), start_s, start_s + 4 * HOUR_S)
    could_w = golden.between(start_s, stored.end_s).values
    assert stored.limited[-6:].all()
    assert not stored.limited[0]
    assert stored.measured_w[-1] == 450
    assert (state["inverter"], state["under_producing"], state["problems"]) == ("limited", False, "")
    assert state["unused_today_kwh"] == pytest.approx(np.sum(could_w - stored.measured_w) / 2000, rel=0.3)
    assert snapshot.forecast.power_w[0] == pytest.approx(sample_roof(clock.time()), rel=0.3)
