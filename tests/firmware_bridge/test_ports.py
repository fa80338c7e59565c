import os
import subprocess
import sys

import pytest

from firmware_bridge.ports import holders, serial_ports, usb_adapters


def plug(root, socket, device=None, by_id=None):
    usb = root / "sys/bus/usb/devices" / socket
    usb.mkdir(parents=True)
    (usb / "idVendor").write_text("1a86\n")
    (usb / "idProduct").write_text("7523\n")
    for kind, name in (("by-path", device and f"usb-{socket}"), ("by-id", by_id)):
        if name:
            (root / "dev/serial" / kind).mkdir(parents=True, exist_ok=True)
            (root / "dev" / device).touch()
            (root / "dev/serial" / kind / name).symlink_to(f"../../{device}")


def names(root):
    return [os.path.relpath(port.name, root) for port in serial_ports(root)]


def test_a_port_is_listed_once_by_its_id(tmp_path):
    plug(tmp_path, "1-1", "ttyUSB0", "usb-1a86_USB_Serial")
    (tmp_path / "dev/ttyXRUSB0").touch()
    assert names(tmp_path) == ["dev/serial/by-id/usb-1a86_USB_Serial", "dev/ttyXRUSB0"]


def test_twin_adapters_with_one_id_are_listed_by_socket(tmp_path):
    plug(tmp_path, "1-1", "ttyUSB0")
    plug(tmp_path, "1-2", "ttyUSB1", "usb-1a86_USB_Serial")
    assert names(tmp_path) == ["dev/serial/by-path/usb-1-1", "dev/serial/by-path/usb-1-2"]


def test_an_adapter_with_no_port_still_shows_on_usb(tmp_path):
    plug(tmp_path, "1-1")
    assert (usb_adapters(tmp_path), names(tmp_path)) == (["CH340"], [])


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc")
def test_another_process_with_the_port_open_is_named(tmp_path):
    with (
        (tmp_path / "tty").open("w") as port,
        subprocess.Popen("cat", stdin=subprocess.PIPE, stdout=port) as cat,
    ):
        assert holders(port.name) == [f"cat (process {cat.pid})"]
