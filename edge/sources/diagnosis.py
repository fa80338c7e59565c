"""Read an inverter once for `probe` and `doctor`, and explain each step: USB device, port, reply, values."""

from dataclasses import dataclass

from edge.clock import Clock
from edge.config import Site
from edge.config.inverter import InverterConfig, SourceConfig
from edge.sources.advice import explain
from edge.sources.checks import ImplausibleError, check_range
from edge.sources.inverter import RANGE_REMEDY, connect
from edge.sources.silence import is_daylight
from firmware_bridge import ports
from firmware_bridge.errors import BadReplyError, BridgeError, DormantError, NoReplyError, PortError
from firmware_bridge.growatt.inverter import Growatt, Measurement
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
_SHINE_STICK = (
    "Try with the Shine stick pulled out: it polls the inverter too. Its cloud feed stops meanwhile; "
    "to keep the stick, take power from an MQTT topic instead."
)
_WIRING = (
    "RS485: swap A and B, and check the pins in the manual; use neither the meter nor the BMS socket.",
    "RS232: use a straight cable and a true RS232 adapter, not the Pi's GPIO pins.",
    "Match --address and --baud to the inverter's menu. On an SPH, set the RS485 mode to VPP.",
)
_TOO_OLD = "If it never answers in daylight, its firmware may be older than Modbus, and cannot be read."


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


def _findings(inverter: Growatt, measurement: Measurement) -> list[str]:
    lines = [f"Family: {inverter.family.name}, for {inverter.family.models}"] if inverter.family else []
    if (identity := inverter.identity) and inverter.family:
        rated_va = identity.settings(inverter.family).get("rated_va")
        parts = {
            "Type code": identity.type_code,
            "Firmware": identity.firmware,
            "Serial number": identity.serial,
            "Stated rating": rated_va and f"{rated_va:.0f} VA",
        }
        lines += [f"{label}: {value}" for label, value in parts.items() if value]
    origin = "PV power, as this is a hybrid" if measurement.from_pv else "AC output"
    lines.append(f"Generation: {max(measurement.generation_w, 0):.1f} W ({origin})")
    lines += [
        text.format(measurement.values[name]) for name, text in _SHOWN.items() if name in measurement.values
    ]
    if measurement.fault:
        lines.append(f"It reports a fault (code {measurement.values.get('fault_code', 0):.0f}).")
    if measurement.limited:
        lines.append("Its output is being limited, by a command or an export limit.")
    return lines


def _failure(error: BridgeError, config: InverterConfig, daylight: bool | None) -> list[str]:
    port = config.port or ""
    gateway = parse_gateway(port)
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
        steps += [
            "Try --baud 9600, 38400 and 115200, or the gateway's own setting.",
            _WIRING[0],
            _SHINE_STICK,
        ]
    else:
        headline = f"Silence: {port} is open, but there is no reply."
        night = "The sun is down, and" if daylight is False else "At night"
        asleep = [] if daylight else [f"{night} an inverter without a battery is off. Try again in daylight."]
        steps = [*asleep, *steps, *_WIRING, _SHINE_STICK, _TOO_OLD]
    return [headline, "Next, in this order:", *(f"  {i}. {step}" for i, step in enumerate(steps, 1))]


def _other_users(port: str) -> list[str]:
    return [f"The port is also open in {holder}." for holder in ports.holders(port)]
