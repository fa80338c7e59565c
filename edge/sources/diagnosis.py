"""Read an inverter once for `probe` and `doctor`, and explain each step: USB device, port, reply, values."""

import math
from dataclasses import dataclass

from edge.clock import Clock
from edge.config import Site
from edge.config.inverter import InverterConfig, SourceConfig
from edge.sources.advice import explain
from edge.sources.checks import ImplausibleError, check_range
from edge.sources.inverter import RANGE_REMEDY, connect
from edge.sources.silence import is_daylight
from firmware_bridge import ports
from firmware_bridge.device import Inverter, Measurement
from firmware_bridge.errors import BadReplyError, BridgeError, DormantError, NoReplyError, PortError
from firmware_bridge.makes import make_of
from firmware_bridge.modbus.address import parse_gateway

_SHOWN = {
    "pv_power_w": "PV power: {:.1f} W",
    "ac_power_w": "AC output: {:.1f} W",
    "soc_pct": "Battery: {:.0f} %",
    "ac_energy_total_kwh": "Lifetime AC energy: {:.1f} kWh",
    "pv_energy_total_kwh": "Lifetime PV energy: {:.1f} kWh",
    "grid_hz": "Grid: {:.2f} Hz",
    "temperature_c": "Temperature: {:.1f} °C",
    "status": "Status code: {:.0f}",
}


@dataclass(frozen=True)
class Diagnosis:
    """The outcome of one try at an inverter. `good` is True only after a valid reply."""

    good: bool
    lines: list[str]
    problem: str = ""
    """The cause and remedy in brief. Empty after success, and when silence is normal, as at night."""


def diagnose(config: InverterConfig, site: Site | None, clock: Clock) -> Diagnosis:
    """Read the inverter once, and say what happened and what to try next."""
    daylight = is_daylight(site, clock.time()) if site else None
    range_remedy = RANGE_REMEDY
    if isinstance(config, SourceConfig):
        range_remedy = f"Check {config.capacity_key} and {config.section} family."
    inverter = connect(config, clock)
    try:
        measurement = inverter.measure(daylight=daylight is not False)
        if site:
            check_range(measurement.generation_w, site.capacity_w, range_remedy)
    except BridgeError as error:
        is_asleep = daylight is False and isinstance(error, NoReplyError | DormantError)
        return Diagnosis(
            False, _failure(error, config, daylight), "" if is_asleep else explain(error, config)
        )
    except ImplausibleError as error:
        return Diagnosis(False, [str(error), *_findings(inverter, measurement)], str(error))
    finally:
        inverter.close()
    return Diagnosis(True, [f"Good reply from {config.port}.", *_findings(inverter, measurement)])


def describe_ports() -> list[str]:
    """Say which serial ports exist or, with none, whether USB sees an adapter at all."""
    if found := ports.serial_ports():
        return ["Serial ports on this machine:", *(f"  {port}" for port in found)]
    if adapters := ports.usb_adapters():
        return [
            f"USB sees an adapter ({', '.join(adapters)}), but no driver has made a serial port of it.",
            "Look at `dmesg`. An Exar chip needs the xr_serial driver, which older Pi kernels lack.",
        ]
    return ["This machine has no USB serial port, and USB sees no known adapter. Check the cable."]


def _findings(inverter: Inverter, measurement: Measurement) -> list[str]:
    lines = [f"{label}: {value}" for label, value in inverter.facts().items() if value]
    origin = "PV power, as this is a hybrid" if measurement.from_pv else "AC output"
    if measurement.asleep:
        lines.append("It is asleep, and has no power to report. That is normal while the panels are dark.")
    else:
        lines.append(f"Generation: {max(measurement.generation_w, 0):.1f} W ({origin})")
    lines += [
        text.format(measurement.values[name]) for name, text in _SHOWN.items() if name in measurement.values
    ]
    flows = inverter.flows(measurement)
    for label, power_w, words in (
        ("Battery power", flows.battery_w, ("discharging", "charging")),
        ("Grid meter", flows.grid_w, ("drawn", "exported")),
    ):
        if power_w is not None and math.isfinite(power_w):
            lines.append(f"{label}: {abs(power_w):.1f} W {words[power_w < 0]}")
    if measurement.fault:
        code = measurement.values.get("fault_code")
        lines.append("It reports a fault." if code is None else f"It reports a fault (code {code:.0f}).")
    if measurement.limited:
        lines.append("Its output is being limited, by a command or an export limit.")
    return lines


def _failure(error: BridgeError, config: InverterConfig, daylight: bool | None) -> list[str]:
    port = config.port or ""
    gateway, make = parse_gateway(port), make_of(config.family)
    if isinstance(error, PortError):
        lines = [explain(error, config)]
        if error.problem in ("missing", "not-serial"):
            lines += describe_ports()
        return lines + (_other_users(port) if error.problem == "busy" else [])
    if not isinstance(error, NoReplyError | BadReplyError):
        return [explain(error, config)]
    if gateway:
        other = "tcp://" if gateway.transparent else "rtu+tcp://"
        steps = [f"The gateway may use the other framing: try {other}{port.partition('://')[2]}."]
    else:  # a pseudo-terminal is always open in the program that serves it
        steps = [] if ports.is_pseudo_terminal(port) else _other_users(port)
    if isinstance(error, BadReplyError):
        headline = f"Garbage: {port} is open and bytes came back, but not a valid Modbus frame ({error})."
        steps += ["Try --baud 9600, 38400 and 115200, or the gateway's own setting.", *make.when_garbled]
    else:
        headline = f"Silence: {port} is open, but there is no reply."
        night = "The sun is down, and" if daylight is False else "At night"
        asleep = [] if daylight else [f"{night} an inverter without a battery is off. Try again in daylight."]
        steps = [*asleep, *steps, *make.when_silent]
    return [headline, "Next, in this order:", *(f"  {i}. {step}" for i, step in enumerate(steps, 1))]


def _other_users(port: str) -> list[str]:
    return [f"The port is also open in {holder}." for holder in ports.holders(port)]
