"""Progress, on a terminal and elsewhere."""

import io
import subprocess
import sys

import pytest

from coopnet.cli import progress
from tests.support import wait_for


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(("stream", "shown"), [(io.StringIO, "25% of the work"), (Terminal, "━")])
def test_the_share_and_the_time_left_are_shown(monkeypatch, stream, shown):
    monkeypatch.setattr(progress, "_LINE_SECONDS", (0.01, 1))
    monkeypatch.setattr(progress, "_BAR_AFTER_SECONDS", 0.01)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", screen := stream())
    with progress.showing(lambda: progress.Status("[red]north", 0.25)):
        wait_for(lambda: "s left" in screen.getvalue())
    assert shown in screen.getvalue()
    assert "[red]north" in screen.getvalue()
    assert ("\x1b" in screen.getvalue()) == screen.isatty()


@pytest.mark.slow
def test_only_a_bar_loads_rich():
    check = "import sys, coopnet.cli.main, coopnet.cli.questions; assert 'rich' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
