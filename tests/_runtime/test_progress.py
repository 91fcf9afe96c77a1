import logging
import re

import pytest

from nx_attr_community._runtime.progress import Progress


def test_a_fit_is_silent_and_logs_its_stages(planted, capfd, caplog):
    with caplog.at_level(logging.INFO, "nx_attr_community"):
        planted(90).digest()
    assert capfd.readouterr() == ("", "")
    assert any(message.startswith("converging") for message in caplog.messages)
    assert caplog.messages[-1].startswith("done")


def test_the_bar_shows_stages_sweeps_and_convergence(planted, capsys, on_log):
    case, messages = planted(90), []
    quiet = case.digest()
    on_log(messages.append)
    assert case.digest(progress=True) == quiet
    changes = [message.split()[-1] for message in messages if message.startswith("sweep")]
    out, err = capsys.readouterr()
    assert not out
    assert "converging: " in err
    assert re.search(rf"done: {len(changes)} sweeps .*change={re.escape(changes[-1])}\] *\n$", err)


def test_an_interrupted_bar_is_closed(capsys):
    with pytest.raises(KeyboardInterrupt), Progress(True):
        raise KeyboardInterrupt
    assert re.search(r"stopped: 0 sweeps .*\n$", capsys.readouterr().err)
