"""Other processors, other numbas, and no compiler at all."""

import importlib
import os
import pkgutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import llvmlite.binding as llvm
import numpy as np
import pytest

import astrolink_cli
from astrolink_cli.batch.warmup import fill_cache
from astrolink_cli.kernels import compiler, dispatch
from tests.conftest import arrays_in, astrolink, save
from tests.fields import blobs


def test_every_kernel_runs():
    """So `warmup` leaves nothing to compile."""
    for module in pkgutil.walk_packages(astrolink_cli.__path__, "astrolink_cli."):
        with suppress(ImportError):  # an extra that is not installed
            importlib.import_module(module.name)
    ours = {f: ran for f, ran in dispatch.KERNELS.items() if "astrolink_cli" in f.__module__}
    for ran in ours.values():
        ran.clear()
    fill_cache()
    assert [function.__name__ for function, ran in ours.items() if not ran] == []
    runners = [getattr(runner, "func", None) for ran in ours.values() for runner in ran.values()]
    assert set(runners) == {dispatch._run_machine_code}


@pytest.mark.slow
def test_every_kernel_compiles_for_arm():
    fill_cache()
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    targets = {"aarch64-unknown-linux-gnu": b"\x7fELF", "arm64-apple-darwin": b"\xcf\xfa\xed\xfe"}
    for function, ran in dispatch.KERNELS.items():
        for layout in list(ran)[:1]:
            code = str(compiler.lower(function, layout, dispatch.HELPERS, "entry"))
            for triple, magic in targets.items():
                machine = llvm.Target.from_triple(triple).create_target_machine(opt=3)
                module = llvm.parse_assembly(code)
                module.triple, module.data_layout = triple, str(machine.target_data)
                assert machine.emit_object(module).startswith(magic), function.__name__


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("os.environ['NUMBA_DISABLE_JIT'] = '1'", "runs as plain Python"),
        (
            "import llvmlite.binding as llvm; del llvm.TargetMachine.emit_object",
            "each run compiles",
        ),
        ("sys.modules['numba'] = None", "run as slow Python"),
    ],
)
def test_the_answer_is_the_same_without_our_compiler(change, words, random):
    points = blobs([[0, 0], [9, 0]], 90, random)[0].round(3)
    path = save("pair.csv", dict(zip("xy", np.vstack([points, points[:2]]).T, strict=True)))
    flags = [
        "run",
        path,
        "-f",
        "x,y",
        "--fof",
        "3",
        "--extend",
        "-f",
        "x*y",
        "--periodic",
        "0,50,0",
    ]
    astrolink(*flags, "-o", "expected.h5")
    code = f"import os, sys; {change}; from astrolink_cli.cli import main; main()"
    run = subprocess.run(
        [sys.executable, "-c", code, *flags],
        env=os.environ
        | {"ASTROLINK_CACHE_DIR": "cache", "TMPDIR": str(Path.cwd()), "ASTROLINK_MUST_COMPILE": ""},
        capture_output=True,
        text=True,
    )
    assert (run.returncode, words in run.stderr) == (0, True), run.stderr
    assert arrays_in("pair.astrolink.h5") == arrays_in("expected.h5")


def test_a_kernel_that_cannot_compile_fails_a_test():
    @dispatch.kernel
    def allocating(count):
        return len(np.zeros(count))

    with pytest.raises(Exception, match="nopython"):
        allocating(3)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this cap")
@pytest.mark.parametrize("spare_mib", [60, 200, 330])
def test_a_cap_on_memory_is_out_of_memory(catalogue, spare_mib):
    """Too little to load LLVM, to load numba, and to load the BLAS that numba asks for."""
    code = f"""
import os, resource
from astrolink_cli.runtime import blas
blas.limit_from_start()
import numpy
pages = int(open("/proc/self/statm").read().split()[0])
cap = pages * os.sysconf("SC_PAGE_SIZE") + ({spare_mib} << 20)
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
from astrolink_cli.cli import main
main()"""
    command = [sys.executable, "-c", code, "run", catalogue, "-f", "x,y,z", "--threads", "1"]
    folders = {"ASTROLINK_CACHE_DIR": "cache", "TMPDIR": str(Path.cwd())}
    environment = os.environ | folders | {"ASTROLINK_MUST_COMPILE": ""}
    run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=200)
    assert run.returncode == 1
    assert "Error: out of memory" in run.stderr
    assert "numba" not in run.stderr
