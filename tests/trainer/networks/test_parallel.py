import os

import pytest

from edge.errors import UserError
from trainer.networks.parallel import fit_members


def draw(index, rng):
    return index, rng.random(), os.getpid()


def die(index, rng):
    os._exit(1)


def test_members_come_in_order_and_do_not_depend_on_jobs():
    alone, together = (list(fit_members(draw, 5, seed=3, jobs=jobs, label=None)) for jobs in (1, 3))
    assert [member[:2] for member in alone] == [member[:2] for member in together]
    assert [member[0] for member in alone] == [0, 1, 2, 3, 4]
    assert len({member[1] for member in alone}) == 5
    assert os.getpid() not in {member[2] for member in together}


def test_the_progress_bar_goes_to_stderr(capsys):
    list(fit_members(draw, 3, seed=0, jobs=1, label="mbb-fnn"))
    out, err = capsys.readouterr()
    assert not out
    assert "3/3" in err


def test_a_killed_worker_is_a_message():
    with pytest.raises(UserError, match="--jobs"):
        list(fit_members(die, 2, seed=0, jobs=2, label=None))
