"""What a command imports, and what it shows while it works."""

import io
import subprocess
import sys
import threading

import pytest

from freqsev_helpers.cli import commands

SCRIPT = """
import contextlib, sys
from freqsev_helpers.cli.main import main
with contextlib.suppress(SystemExit):
    assert main(sys.argv[1:]) == 0
print(*{name.partition(".")[0] for name in sys.modules}, file=sys.stderr)
"""
FOR_CHAPTERS = {"matplotlib", "seaborn", "IPython", "jupytext", "nbformat", "statsmodels", "tomlkit"}


def imported(*arguments):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, *arguments], check=True, capture_output=True, text=True
    )
    return set(done.stderr.split())


def test_a_command_imports_only_what_it_uses(made_up, tmp_path):
    assert not imported("--help") & {"numpy", "pandas"}
    assert imported("price", made_up, "--out", tmp_path) & {"scipy", *FOR_CHAPTERS} == {"scipy"}
    risks = made_up.with_name("policies.csv")
    by_quote = imported("quote", tmp_path / "tariff.json", risks, "--out", tmp_path / "q.csv")
    assert by_quote & {"pandas", "scipy", "xlsxwriter", *FOR_CHAPTERS} == {"pandas"}


class Stream(io.StringIO):
    def __init__(self, is_terminal):
        super().__init__()
        self.isatty, self.shown = lambda: is_terminal, threading.Event()

    def write(self, text):
        if "Fitting" in text:
            self.shown.set()
        return super().write(text)


def test_a_terminal_is_shown_a_long_step_and_then_cleared(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Stream(is_terminal=True))
    monkeypatch.setattr(commands, "QUIET_SECONDS", 0.01)
    with commands.progress() as step:
        step("Fitting")
        assert terminal.shown.wait(60)
    assert terminal.getvalue().split("\r")[-2].isspace()


@pytest.mark.parametrize(("is_terminal", "quiet"), [(False, 0), (True, 3_600)])
def test_a_pipe_and_a_quick_command_are_shown_nothing(is_terminal, quiet, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream := Stream(is_terminal))
    monkeypatch.setattr(commands, "QUIET_SECONDS", quiet)
    with commands.progress() as step:
        step("Fitting")
    assert stream.getvalue() == ""
