"""Real pseudo-terminals and sockets, against pymodbus and against the simulator."""

import asyncio
import errno
import os
import select
import threading
import tty
from contextlib import ExitStack, closing, contextmanager

import pytest
from pymodbus import FramerType
from pymodbus.client import ModbusTcpClient
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from edge.clock import SteppedClock
from firmware_bridge.errors import PortError
from firmware_bridge.growatt.inverter import Growatt
from firmware_bridge.modbus.address import Gateway, parse_gateway
from firmware_bridge.modbus.transports import make_transport
from firmware_bridge.simulator import PtyServer, SimulatedInverter, TcpServer
from tests.support.brokers import free_port


def growatt(port, **settings):
    return closing(Growatt(make_transport(str(port), timeout_s=10), timer=SteppedClock(0), **settings))


@contextmanager
def null_modem():
    """Two serial ports joined by a cable."""
    (left, left_port), (right, right_port) = os.openpty(), os.openpty()
    tty.setraw(left_port)
    tty.setraw(right_port)
    done = threading.Event()

    def carry():
        while not done.is_set():
            for ready in select.select([left, right], [], [], 0.05)[0]:
                os.write(right if ready == left else left, os.read(ready, 4096))

    cable = threading.Thread(target=carry)
    cable.start()
    try:
        yield os.ttyname(left_port), os.ttyname(right_port)
    finally:
        done.set()
        cable.join()
        for descriptor in (left, left_port, right, right_port):
            os.close(descriptor)


@contextmanager
def pymodbus_server(kind, holding, inputs):
    bits = [[SimData(0, values=[False] * 16, datatype=DataType.BITS)] for _ in range(2)]
    registers = [[SimData(0, values=values, datatype=DataType.REGISTERS)] for values in (holding, inputs)]
    device = SimDevice(1, simdata=(*bits, *registers))
    with ExitStack() as stack:
        if kind == "serial":
            port, theirs = stack.enter_context(null_modem())
        else:
            number = free_port()
            port = f"{kind}://127.0.0.1:{number}"

        async def start():
            if kind == "serial":
                server = ModbusSerialServer(device, port=theirs, baudrate=9600)
            else:
                framer = FramerType.SOCKET if kind == "tcp" else FramerType.RTU
                server = ModbusTcpServer(device, address=("127.0.0.1", number), framer=framer)
            await server.serve_forever(background=True)
            return server

        loop = stack.enter_context(closing(asyncio.new_event_loop()))
        thread = threading.Thread(target=loop.run_forever)
        thread.start()
        stack.callback(thread.join)
        stack.callback(loop.call_soon_threadsafe, loop.stop)
        server = asyncio.run_coroutine_threadsafe(start(), loop).result(60)
        stack.callback(lambda: asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(60))
        yield port


@pytest.mark.parametrize("kind", ["serial", "tcp", "rtu+tcp"])
def test_an_independent_server_is_detected_and_read(kind):
    holding, inputs = [0] * 90, [0] * 45  # it refuses the second input block
    holding[43], holding[73] = 134, 305
    inputs[0], inputs[11], inputs[12] = 1, 1, 4464
    with pymodbus_server(kind, holding, inputs) as port, growatt(port) as inverter:
        assert [inverter.measure().generation_w for _ in range(3)] == [7000.0] * 3
        assert inverter.family.name == "legacy"


@pytest.mark.parametrize("transparent", [False, True])
def test_an_independent_client_reads_the_simulator_and_cannot_write(transparent):
    with TcpServer(SimulatedInverter(lambda: 7000), transparent=transparent) as server:
        framer = FramerType.RTU if transparent else FramerType.SOCKET
        port = parse_gateway(server.port).port
        with ModbusTcpClient("127.0.0.1", port=port, framer=framer, timeout=10) as client:
            assert client.read_input_registers(11, count=2).registers == [1, 4464]
            assert client.read_input_registers(40, count=10).exception_code == 2
            assert client.write_register(3, 50).exception_code == 1


def problem_of(port):
    with growatt(port) as inverter, pytest.raises(PortError) as failure:
        inverter.measure()
    return failure.value.problem


def test_missing_wrong_and_unreachable_ports_are_told_apart(tmp_path):
    (tmp_path / "file").write_text("mine")
    assert problem_of(tmp_path / "ttyUSB0") == "missing"
    assert problem_of(tmp_path / "file") == problem_of(tmp_path) == problem_of(os.devnull) == "not-serial"
    assert (tmp_path / "file").read_text() == "mine"
    assert problem_of(f"tcp://127.0.0.1:{free_port()}") == "no-connection"


def test_a_forbidden_port_is_named_so(tmp_path, monkeypatch):
    def deny(*_):  # root is never denied
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(os, "open", deny)
    assert problem_of(tmp_path / "ttyUSB0") == "forbidden"


def test_the_port_has_one_owner_at_a_time():
    with PtyServer(SimulatedInverter(lambda: 10)) as server:
        with growatt(server.port) as first:
            first.measure()
            assert problem_of(server.port) == "busy"
        with growatt(server.port) as second:
            assert second.measure().generation_w == 10


def test_a_gateway_that_hung_up_while_idle_costs_no_read():
    with TcpServer(SimulatedInverter(lambda: 10)) as server, growatt(server.port) as inverter:
        inverter.measure()
        server.unplug()
        server.plug()
        assert inverter.measure().generation_w == 10


def test_addresses_get_their_usual_ports():
    assert parse_gateway("tcp://gateway.lan") == Gateway("gateway.lan", 502, transparent=False)
    assert parse_gateway("rtu+tcp://[::1]") == Gateway("::1", 8899, transparent=True)
    assert parse_gateway("/dev/serial/by-path/platform-usb-0:1.2:1") is None
