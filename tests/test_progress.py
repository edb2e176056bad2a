"""Slow work says so, and quick work is silent."""

import sys
import threading

import netmetabin as nb
from netmetabin import progress
from tests.helpers import dataset


class Stream:
    def __init__(self):
        self.text, self.written = "", threading.Event()

    def write(self, text):
        self.text += text
        self.written.set()

    def isatty(self):
        return True

    def flush(self):
        pass


def test_work_without_steps_shows_its_seconds_under_the_users_own_call(monkeypatch):
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.setattr(sys, "stderr", stream := Stream())
    with progress.working("outer()"), progress.working("inner()"):
        assert stream.written.wait(60)
    assert stream.text.startswith("\router() is working, ")
    assert "inner" not in stream.text


def test_quick_work_is_silent(monkeypatch, capsys):
    monkeypatch.setattr(progress, "DELAY", 1e6)
    nb.netmetabin(dataset("Woods2010")).netcontrib()
    assert capsys.readouterr().err == ""
