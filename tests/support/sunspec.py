"""SunSpec devices for tests: fixed registers, and the simulator wired to the real source."""

import dataclasses

from edge.clock import SteppedClock
from edge.config import Config
from edge.config.inverter import InverterConfig
from edge.sources.inverter import InverterSource
from firmware_bridge.makes import open_inverter
from firmware_bridge.simulator import DirectLink, SimulatedDevice, SimulatedSunSpec
from firmware_bridge.sunspec import models
from tests.support.inverters import NOON_S
from trainer.sample import SITE


class Fixed(SimulatedDevice):
    """Serves these holding registers. A read that touches others is refused, or with `zeros` gives 0.

    The unit ids at which an SMA and a Fronius have more refuse every read, which costs no timeout.
    """

    def __init__(self, registers, *, unit=1, zeros=False):
        super().__init__(lambda: 0.0, {unit, 3, 200}, SteppedClock(0))
        self.registers, self.zeros, self.unit = registers, zeros, unit

    def _registers(self, unit, request, power_w, fault):
        is_served = self.zeros or all(at in self.registers for at in range(request.start, request.end))
        return self.registers if is_served and unit == self.unit else None


def model(model_id, length, *parts):
    registers = {at: word for part in parts for at, word in part.items()}
    return [model_id, length, *(registers.get(offset, 0) for offset in range(2, length + 2))]


def chain(*models_, base=40000, end=(0xFFFF, 0)):
    return dict(enumerate([0x5375, 0x6E53, *(word for each in models_ for word in each), *end], base))


def common(maker, product="Test"):
    return model(1, 66, models.MAKER.encode(maker), models.PRODUCT.encode(product))


def points(model_id, length, layouts, **values):
    return model(model_id, length, *(p.encode(values.get(name)) for name, p in layouts[model_id].items()))


def inverter(ac_w, state=4, **more):
    return points(103, 50, models.INVERTERS, ac_w=ac_w, state=state, total_wh=1e6, **more)


def inputs(watts):
    parts = [models.INPUT_COUNT.encode(len(watts))]
    for index, (name, power_w) in enumerate(watts.items()):
        parts += [models.input_name(index).encode(name), models.input_power(index).encode(power_w)]
    return model(160, 8 + 20 * len(watts), *parts)


def reader(device, unit=1, **options):
    return open_inverter(DirectLink(device), "sunspec", unit=unit, timer=SteppedClock(0), **options)


class Rig:
    """Set `power_w`, or spoil `device`, then `poll`. `device` may also be given."""

    def __init__(self, maker="fronius", *, start_s=NOON_S, home=None, device=None, port=None, **settings):
        self.power_w = 1500.0
        self.clock = SteppedClock(start_s)
        self.device = device or SimulatedSunSpec(
            lambda: self.power_w, maker=maker, timer=self.clock, home=home
        )
        keys = {"family": "sunspec", "address": getattr(self.device, "unit", 1)} | settings
        config = Config(
            dataclasses.replace(SITE, capacity_w=8000), InverterConfig(port or "/dev/test", **keys)
        )
        self.source = InverterSource(config, self.clock, None if port else DirectLink(self.device))

    def poll(self):
        self.clock.sleep(10 - self.clock.monotonic() % 10)
        return self.source.poll()
