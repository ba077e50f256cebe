import subprocess
import sys

from tests.conftest import ROOT


def test_mangled_input_gives_a_value_or_a_message():
    command = [sys.executable, "-m", "tests.formats.fuzz", "600"]
    found = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=500)
    assert found.stdout == "600 rounds passed\n", found.stdout + found.stderr
