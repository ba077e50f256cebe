"""The compile cache, as it is on shared clusters."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import ROOT, arrays_in, in_process_of_its_own

pytestmark = pytest.mark.slow
_ONE_KERNEL = """
import logging
import numpy as np
from astrolink_cli.neighbours.union_find import connect
logging.basicConfig(level=logging.INFO)
print(connect(3, np.array([2]), np.array([1]))[0].tolist())
"""


def start_kernel(**environment):
    return subprocess.Popen(
        [sys.executable, "-B", "-c", _ONE_KERNEL],
        env=os.environ | {"ASTROLINK_CACHE_DIR": "cache", "TMPDIR": str(Path.cwd())} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def compiles(process=None, **environment):
    output, log = (process or start_kernel(**environment)).communicate(timeout=300)
    assert output == "[0, 1, 1]\n", log
    return "compiling" in log


def test_tasks_that_start_together_fill_one_cache_and_damage_is_rebuilt():
    assert any([compiles(process) for process in [start_kernel() for _ in range(4)]])  # noqa: C419
    assert not compiles()
    for entry in Path("cache").iterdir():
        entry.write_bytes(entry.read_bytes()[:-9] + b"different")
    assert compiles()
    assert compiles(NUMBA_CPU_NAME="generic")
    assert not compiles()


def test_an_unwritable_cache_falls_back_to_a_private_folder():
    Path("file").touch()
    assert compiles(ASTROLINK_CACHE_DIR="file/cache")
    assert not compiles(ASTROLINK_CACHE_DIR="file/cache")
    next(Path().glob("astrolink-cache-*")).chmod(0o777)
    assert compiles(ASTROLINK_CACHE_DIR="file/cache")


def test_an_edit_to_an_imported_file_makes_the_cache_stale():
    shutil.copytree(ROOT / "astrolink_cli", "astrolink_cli")
    assert compiles()
    with Path("astrolink_cli/arrays.py").open("a") as file:
        file.write("# edited\n")
    assert compiles()


def test_an_edit_to_a_module_beside_the_imported_one_does_not():
    shutil.copytree(ROOT / "astrolink_cli", "astrolink_cli")
    with Path("astrolink_cli/neighbours/union_find.py").open("a") as file:
        file.write("from astrolink_cli.neighbours import (\n    ball,\n)\n")
    assert compiles()
    for name, is_stale in (("gravity", False), ("ball", True)):
        with Path(f"astrolink_cli/neighbours/{name}.py").open("a") as file:
            file.write("# edited\n")
        assert compiles() == is_stale


def test_after_warmup_nothing_compiles_and_a_generic_processor_agrees(result, catalogue):
    environment = {"ASTROLINK_CACHE_DIR": "cache", "NUMBA_CPU_NAME": "generic"}
    assert "compiling" in in_process_of_its_own("warmup", env=environment).stderr
    for flags in ("--periodic 50 --weights 1+blob --extend", "--group-by blob", "--id source_id"):
        command = ["run", catalogue, "-f", "x,y,z", *flags.split(), "-o", "again.h5", "--overwrite"]
        assert (
            "compiling" not in in_process_of_its_own(*command, env=environment, check=True).stderr
        )
    assert arrays_in("again.h5") == arrays_in(result)


def give_away(path):
    if os.geteuid():
        pytest.skip("only root can give a file away")
    os.chown(path, 4321, 4321)


@pytest.mark.parametrize("target", ["cache", "cache/connect-*"])
@pytest.mark.parametrize("spoil", [lambda p: p.chmod(0o775), lambda p: p.chmod(0o757), give_away])
def test_what_another_user_can_write_is_never_loaded(target, spoil):
    assert compiles()
    spoil(path := next(Path().glob(target)))
    output, log = start_kernel().communicate(timeout=300)
    assert output == "[0, 1, 1]\n"
    assert f"{path} is passed over" in log
    assert "compiling" in log
    assert not compiles()


def test_our_own_cache_is_trusted_under_any_umask_and_read_only():
    before = os.umask(0)
    try:
        assert compiles()
    finally:
        os.umask(before)
    assert not compiles()
    Path("cache").chmod(0o555)
    assert not compiles()


def test_the_key_covers_the_compilers_options():
    assert compiles()
    assert compiles(NUMBA_OPT="1")
    assert not compiles(NUMBA_OPT="1", NUMBA_NUM_THREADS="1")
