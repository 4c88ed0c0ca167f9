import io
import logging
import os
import pty
import sys
import tty

import pytest

from splda.base import progress
from splda.cli import console


@pytest.fixture(autouse=True)
def no_delays(monkeypatch):
    monkeypatch.setattr(progress, "_BAR_DELAY", 0)
    monkeypatch.setattr(progress, "_LINE_INTERVAL", 0)
    monkeypatch.delenv(progress.TERMINAL_VARIABLE, raising=False)


@pytest.fixture
def terminal():
    """A pseudo-terminal, and a function that gives all that it has been sent."""
    screen, descriptor = pty.openpty()
    tty.setraw(descriptor)
    with os.fdopen(screen, "rb") as reader, os.fdopen(descriptor, "w") as stream:

        def shown():
            print(file=stream, flush=True)
            return reader.readline().decode()

        yield stream, shown


def work():
    assert list(progress.track("abc", "counting")) == ["a", "b", "c"]


def test_a_terminal_gets_a_bar_and_no_lines(terminal, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "splda")
    monkeypatch.setattr(sys, "stderr", terminal[0])
    work()
    assert "counting:   0%" in terminal[1]()
    assert not caplog.messages


def test_a_log_gets_plain_lines(caplog, capsys):
    caplog.set_level(logging.INFO, "splda")
    work()
    assert caplog.messages == [f"counting: {done} of 3" for done in (1, 2, 3)]
    assert capsys.readouterr() == ("", "")


def test_under_the_recipe_the_log_gets_lines_and_the_terminal_a_bar(terminal, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "splda")
    monkeypatch.setenv(progress.TERMINAL_VARIABLE, str(terminal[0].fileno()))
    work()
    assert "counting:   0%" in terminal[1]()
    assert len(caplog.messages) == 3


def test_a_library_shows_nothing_even_on_a_terminal(terminal, monkeypatch, caplog):
    caplog.set_level(logging.WARNING, "splda")
    monkeypatch.setattr(sys, "stderr", terminal[0])
    work()
    assert terminal[1]() == "\n"


def test_on_a_terminal_a_message_first_erases_the_bar(terminal, monkeypatch):
    record = logging.makeLogRecord({"msg": "hello", "levelno": logging.INFO})
    monkeypatch.setattr(sys, "stderr", io.StringIO())
    assert "\033" not in console._Formatter().format(record)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal[0])
    assert console._Formatter().format(record).startswith("\r\033[K")
