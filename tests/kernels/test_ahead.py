import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

from astrolink_cli.kernels import ahead, cache, dispatch
from astrolink_cli.kernels.cache import read as read_from_cache
from astrolink_cli.runtime.journal import Journal, compiling
from tests import usual_kernels

BUSY_HELPER = """
import sys
from astrolink_cli.kernels import ahead, cache
cache.read = lambda name: print("claimed", flush=True) or sys.stdin.read()
ahead._unless_claimed(int(sys.argv[1]), ahead._usual_forms("flat")[0])"""


def test_the_list_of_usual_kernels_is_current():
    assert ahead.USUAL.read_text() == usual_kernels.listed(), "run: make docs"


@pytest.fixture
def claims():
    with Path("claims").open("wb") as file:
        yield file.fileno()


@pytest.fixture
def compiled(monkeypatch):
    """The names of the kernels that were compiled, in place of compiling them."""
    names = []

    def note(*form):
        names.append(cache.entry_name(*form))
        return names[-1].encode()

    monkeypatch.setattr(cache, "read", lambda name: name.encode() if name in names else None)
    monkeypatch.setattr(dispatch, "compiled", note)
    return names


@pytest.fixture
def helper_at_work(claims):
    """It holds the claim on the first kernel of a flat run, until it ends."""
    command = [sys.executable, "-c", BUSY_HELPER, str(claims)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, pass_fds=[claims], **pipes) as helper:
        assert helper.stdout.readline() == b"claimed\n"
        yield helper
        helper.kill()


def test_a_helper_compiles_the_very_kernels_that_a_run_looks_for(claims, compiled):
    usual_kernels.listed()  # which fills the cache
    ahead.compile_for_helper("sky", claims)
    assert len(set(compiled)) == len(compiled) == len(json.loads(ahead.USUAL.read_text())["sky"])
    assert all(map(read_from_cache, compiled))


def test_a_helper_passes_over_a_claimed_kernel(claims, compiled, helper_at_work):
    ahead.compile_for_helper("flat", claims)
    others = [cache.entry_name(*form) for form in ahead._usual_forms("flat")[1:]]
    assert sorted(compiled) == sorted(others)


def test_a_run_works_ahead_and_takes_over_from_a_helper_that_dies(
    claims, compiled, helper_at_work, monkeypatch
):
    forms, note = ahead._usual_forms("flat"), dispatch.compiled

    def note_and_kill(*form):
        if form == forms[-1]:
            helper_at_work.kill()
        return note(*form)

    monkeypatch.setattr(dispatch, "compiled", note_and_kill)
    first, *others = (cache.entry_name(*form) for form in forms)
    assert ahead.compile_for_run("flat", claims, forms[0]) == first.encode()
    assert compiled == [*others, first]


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
