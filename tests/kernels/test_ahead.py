import json
import time

from astrolink_cli.kernels import ahead, cache, dispatch
from astrolink_cli.runtime.journal import Journal, compiling
from tests import usual_kernels


def test_the_list_of_usual_kernels_is_current():
    assert ahead.USUAL.read_text() == usual_kernels.listed(), "run: make docs"


def test_helpers_share_out_the_very_kernels_that_a_run_looks_for(monkeypatch):
    usual_kernels.listed()  # which fills the cache
    wanted, read = [], cache.read
    monkeypatch.setattr(cache, "read", lambda name: None)
    monkeypatch.setattr(dispatch, "compiled", lambda *both: wanted.append(cache.entry_name(*both)))
    for number in range(3):
        ahead.compile_share("sky", number, 3)
    assert len(set(wanted)) == len(wanted) == len(dict(json.loads(ahead.USUAL.read_text())["sky"]))
    assert all(map(read, wanted))


def test_compiling_is_not_booked_as_the_stage_that_waits_for_it(monkeypatch):
    clock, journal = iter([0.0, 1.0, 4.0, 4.5]), Journal(silent=True)
    with monkeypatch.context() as patch:
        patch.setattr(time, "perf_counter", lambda: next(clock))
        with journal.stage("reading"), compiling():
            pass
    assert {name: round(own, 6) for name, own in journal.seconds.items()} == {
        "compiling": 3,
        "reading": 1.5,
    }
