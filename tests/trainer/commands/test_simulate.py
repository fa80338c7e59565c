import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from edge.clock import SteppedClock
from edge.series import SlotSeries
from edge.times import DAY_S
from firmware_bridge.growatt.inverter import Growatt
from firmware_bridge.modbus.transports import make_transport
from tests.support.brokers import free_port
from tests.support.sample import at, morrowatt, write_config, write_history
from trainer.playback import looping, matching_time, power_at


@pytest.fixture
def arguments(tmp_path, golden):
    history = write_history(tmp_path / "history.csv", golden.between(at("2012-06-01"), at("2012-06-08")))
    return ["simulate", history, "--config", write_config(tmp_path)]


@pytest.mark.parametrize("option", ["--link", "--listen"])
def test_it_serves_the_history_until_it_is_stopped(arguments, golden, tmp_path, option):
    port = str(tmp_path / "tty") if option == "--link" else f"rtu+tcp://127.0.0.1:{free_port()}"
    command = [sys.executable, "-m", "edge", *arguments, option, port, "--family", "sph"]
    with subprocess.Popen(
        [*command, "--start", "2012-06-03T12:00"], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            assert process.stdout.readline().strip() == port
            with closing(Growatt(make_transport(port, timeout_s=10), timer=SteppedClock(0))) as inverter:
                served_w = inverter.measure().generation_w
        finally:
            process.terminate()
    assert served_w == pytest.approx(power_at(golden, at("2012-06-03T12:00")), abs=0.1)
    assert process.returncode == 0
    assert not (tmp_path / "tty").is_symlink()


@pytest.mark.parametrize("options", [("--start", "1999-01-01"), ("--start", "soon"), ("--listen", "5020")])
def test_a_bad_option_is_named(arguments, options):
    result = morrowatt(*arguments, *options)
    assert result.exit_code == 1
    assert options[0] in result.stderr


def test_a_file_in_the_links_place_is_left_alone(arguments):
    assert "exists already" in morrowatt(*arguments, "--link", arguments[1]).stderr
    assert arguments[1].is_file()


def test_a_gap_is_silence_and_the_history_starts_over_at_the_same_hour():
    history = SlotSeries(0, np.array([100, np.nan, 300]))
    powers = [looping(history, lambda t=t: t)() for t in (0, 1800, 3600, 5400, DAY_S + 3600)]
    assert powers == [100, None, 300, None, 300]


def test_by_default_it_starts_at_this_hour_and_season(golden):
    assert matching_time(golden, at("2030-07-04T13:00")) in (at("2013-07-04T13:00"), at("2013-07-05T13:00"))
    week = golden.between(at("2012-06-01"), at("2012-06-08"))
    assert matching_time(week, at("2030-07-04T13:00")) == at("2012-06-01T13:00")
