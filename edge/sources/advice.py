"""Describe each failure to read an inverter in the owner's words, with the next thing to try."""

from edge.config.inverter import InverterConfig
from firmware_bridge.errors import (
    BadReplyError,
    BridgeError,
    DormantError,
    ExplainedError,
    NoReplyError,
    PortError,
    RefusedError,
    UnknownModelError,
)
from firmware_bridge.makes import make_of

_PORT_ADVICE = {
    "missing": "The serial port {port} does not exist. "
    "Plug the adapter in, and give its stable name under /dev/serial/ as {section} port.",
    "forbidden": "Permission to open {port} is denied. "
    "Join its group with `sudo usermod -aG dialout $USER`, then log in again.",
    "busy": "The serial port {port} is busy: another program has it open. "
    "Stop that program; if it is the service, `sudo systemctl stop morrowatt`.",
    "not-serial": "{port} is not a serial port. Give the adapter's name under /dev/serial/.",
    "lost": "The link to {port} broke, and is reopened at each poll. "
    "If that does not help, unplug the adapter or gateway and plug it in again, or reboot.",
    "no-host": "The host name in {port} is unknown. Check its spelling, or give the IP address.",
    "no-connection": "Cannot connect to {port}. "
    "Check the gateway's power, address and port, and that no other client holds its connection.",
}

STILL_SILENT = (
    "Reopening the port has not helped. The adapter may have hung: unplug it and plug it in again, or reboot."
)


def explain(error: BridgeError, config: InverterConfig) -> str:
    """Return the cause of a failed read and its remedy.

    The text stays the same while the cause does, so that the log does not repeat it.
    """
    section, make = config.section, make_of(config.family)
    match error:
        case PortError():
            advice = make.port_advice.get(error.problem, _PORT_ADVICE[error.problem])
            return advice.format(port=config.port, section=section)
        case NoReplyError():
            return f"No reply from the inverter on {config.port}. {make.no_reply.format(section=section)}"
        case BadReplyError():
            return (
                f"The replies on {config.port} are garbled. "
                "Check the baud rate, the wiring or the gateway's mode, and that nothing else polls it."
            )
        case RefusedError():
            return (
                f"The inverter refuses the request ({error}). "
                f"Check {section} family, or try max_registers = 20."
            )
        case DormantError():
            return make.blank.format(section=section)
        case ExplainedError():
            return f"{error}. {error.remedy.format(section=section)}"
        case UnknownModelError():
            return (
                f"The inverter answers, but its model is not known ({error}). "
                f"{_family_advice(error.likely_families, make.families, section)}"
            )
        case _:
            return f"The inverter is {error}. Take power from an MQTT topic instead, with {section} topic."


def _family_advice(likely: tuple[str, ...], families: tuple[str, ...], section: str) -> str:
    if not likely:
        return f"Set {section} family to one of {', '.join(families)}."
    others = f" (or else {' or '.join(likely[1:])})" if likely[1:] else ""
    return (
        f'It is probably of the family "{likely[0]}"{others}: compare `morrowatt probe --family {likely[0]}` '
        f"with its display, and then set {section} family."
    )
