import io
import sys
import time

import pytest

from problems.core import progress as module
from problems.core.progress import progress

SHOW_CURSOR = "\x1b[?25h"


class Terminal(io.StringIO):
    def isatty(self):
        return True


def attach(monkeypatch, stream, delay):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(module, "DELAY", delay)
    return stream


def wait_for(stream, text):
    for _ in range(1000):
        if text in stream.getvalue():
            return
        time.sleep(0.01)
    raise AssertionError(f"{text} never showed")


@pytest.mark.parametrize(("stream", "delay"), [(io.StringIO, 0), (Terminal, 1000)])
def test_a_pipe_and_quick_work_show_nothing(monkeypatch, stream, delay):
    stream = attach(monkeypatch, stream(), delay)
    with progress("Working", 2) as advance:
        advance(1)
    assert stream.getvalue() == ""


def test_only_the_outer_bar_shows_and_an_interrupt_restores_the_cursor(monkeypatch):
    stream = attach(monkeypatch, Terminal(), 0)
    with pytest.raises(KeyboardInterrupt), progress("Outer", 4) as advance, progress("Inner"):
        advance(1)
        wait_for(stream, "25%")
        raise KeyboardInterrupt
    assert "Inner" not in stream.getvalue()
    assert SHOW_CURSOR in stream.getvalue()


def test_work_of_unknown_length_shows_without_a_call(monkeypatch):
    stream = attach(monkeypatch, Terminal(), 0)
    with progress("Solving"):
        wait_for(stream, "Solving")
    assert "%" not in stream.getvalue()
