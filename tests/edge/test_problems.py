import logging

import pytest

from edge.clock import SteppedClock
from edge.problems import ProblemLog
from edge.times import DAY_S, HOUR_S
from tests.support.daemon import NOON, Rig


@pytest.fixture(autouse=True)
def _all_levels(caplog):
    caplog.set_level(logging.INFO)


def test_a_lasting_failure_is_logged_when_it_begins_and_ends(tmp_path, caplog):
    Rig(tmp_path, roof=lambda t: None if t < NOON + HOUR_S else 500, poll_s=10).run(HOUR_S + 60)
    assert [m for m in caplog.messages if "Inverter" in m] == [
        "Inverter: No reply.",
        "Inverter: back to normal.",
    ]


def test_a_flapping_failure_is_rationed_and_the_log_ends_on_the_truth(caplog):
    clock = SteppedClock(0)
    problems = ProblemLog(clock)
    for poll in range(DAY_S // 10):
        problems.report("Inverter", f"Bad reply {poll}." if poll % 2 else "")
        clock.sleep(10)
    assert 6 < len(caplog.messages) <= 18
    problems.report("Disk", "Full.")
    assert caplog.messages[-1] == "Disk: Full."
    clock.sleep(2 * HOUR_S)
    problems.report("Inverter", "Gone for good.")
    assert caplog.messages[-1] == "Inverter: Gone for good."


def test_a_lost_poll_is_not_logged(tmp_path, caplog):
    rig = Rig(tmp_path, roof=lambda t: None if t % 100 == 50 else 500, poll_s=10).run(600)
    assert any(snapshot.reading.detail for snapshot in rig.snapshots)
    assert not any("Inverter" in message for message in caplog.messages)
