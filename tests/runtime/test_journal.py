import time

from astrolink_cli.cli.console import start_logging
from astrolink_cli.runtime.journal import Journal


def test_a_long_stage_says_that_it_goes_on(monkeypatch, capsys):
    monkeypatch.setattr("astrolink_cli.runtime.journal._QUIET_SECONDS", 0.01)
    start_logging()
    with Journal().stage("tree"):
        while not (printed := capsys.readouterr().err):
            time.sleep(0.01)
    assert printed.startswith("tree: ")
    assert printed.endswith(" s so far\n")
