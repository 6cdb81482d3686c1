"""Ctrl-C at the moments when no command is yet listening for it."""

import subprocess
import sys

import pytest

ON_IMPORTING_TYPER = """
import ctypes, signal, sys, threading

def interrupt():
    signal.raise_signal(signal.SIGINT)

def interrupt_in_a_callback_from_c():
    ctypes.CFUNCTYPE(None)(interrupt)()
    for _ in range(6000):
        threading.Event().wait(0.01)

class Finder:
    def find_spec(self, name, *_):
        if name == "typer":
            {}()

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder())
from a2fdm.app.cli import main
main()
"""


@pytest.mark.parametrize("how", ["interrupt", "interrupt_in_a_callback_from_c"])
def test_ctrl_c_while_loading_ends_the_command_quietly(how):
    command = [sys.executable, "-c", ON_IMPORTING_TYPER.format(how), "--version"]
    outcome = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (outcome.returncode, outcome.stdout, outcome.stderr) == (130, "", "")
