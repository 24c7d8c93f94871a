"""No hidden draft stays for good."""

import os
import signal

import click
import pytest

from patchkrig.cli import main
from patchkrig.system.atomic import replacing


def test_a_command_that_gets_sigterm_removes_its_draft(tmp_path, monkeypatch):
    @click.command()
    def stopped():
        with replacing(tmp_path / "m.pkrig"):
            assert len(list(tmp_path.iterdir())) == 1
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(type(main), "get_command", lambda *_: stopped)
    with pytest.raises(SystemExit, match="143"):
        main(["stopped"])
    assert list(tmp_path.iterdir()) == []


def test_only_a_draft_that_was_abandoned_long_ago_is_swept(tmp_path):
    old, recent, other = (tmp_path / n for n in (".patchkrig-a.tmp", ".patchkrig-b.tmp", ".notes"))
    for path in (old, recent, other):
        path.touch()
    for path in (old, other):
        os.utime(path, (0, 0))
    with replacing(tmp_path / "m.pkrig"):
        pass
    assert {path.name for path in tmp_path.iterdir()} == {recent.name, other.name, "m.pkrig"}
