import logging
import os
import sys

import pytest

from edge.daemon import retrainer
from edge.daemon.retrainer import Retrainer, next_night_s
from tests.support.brokers import wait_until
from tests.support.sample import at
from trainer.sample import SITE


@pytest.fixture
def child(monkeypatch, caplog):
    monkeypatch.setattr(retrainer, "FIRST_AFTER_S", 0)
    caplog.set_level(logging.INFO)
    return lambda code: Retrainer([sys.executable, "-S", "-c", code], SITE.zone)


def test_there_is_one_night_even_when_the_clocks_repeat_it():
    first_s = next_night_s(at("2012-11-03T12:00"), SITE.zone)
    assert first_s == at("2012-11-04T01:20")
    assert next_night_s(first_s + 60, SITE.zone) == at("2012-11-05T01:20")


@pytest.mark.parametrize(
    ("code", "logged"),
    [
        ("print('The new model is live.')", "Retraining: The new model is live."),
        ("raise SystemExit('No room.')", "failed, and the live model stays: No room."),
        ("import os; os.kill(os.getpid(), 9)", "lack of memory"),
    ],
)
def test_the_outcome_is_logged(child, caplog, code, logged):
    with child(code):
        wait_until(lambda: logged in caplog.text)


def test_it_runs_again_when_the_night_comes(child, caplog, monkeypatch):
    monkeypatch.setattr(retrainer, "_LOOK_AT_CLOCK_S", 0.01)
    nights_s = iter([0])
    monkeypatch.setattr(retrainer, "next_night_s", lambda *_: next(nights_s, float("inf")))
    with child("print('done')"):
        wait_until(lambda: caplog.text.count("Retraining: done") == 2)


def test_a_stop_ends_even_a_child_that_will_not_listen(child, tmp_path, monkeypatch):
    monkeypatch.setattr(retrainer, "STOP_S", 0.1)
    mark = tmp_path / "pid"
    code = (
        "import os, signal, time; signal.signal(signal.SIGINT, signal.SIG_IGN); "
        f"open({str(mark)!r}, 'w').write(str(os.getpid())); time.sleep(600)"
    )
    with child(code):
        pid = int(wait_until(lambda: mark.exists() and mark.read_text()))
    with pytest.raises(ProcessLookupError):
        os.kill(pid, 0)
