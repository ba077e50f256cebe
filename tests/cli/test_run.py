"""The commands `run`, `show` and `columns`, as a script would use them."""

import json
import os
import pty
import resource
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.table import Table

from astrolink_cli import load
from astrolink_cli.cli import cli
from tests.conftest import ROOT, astrolink, failure, in_process_of_its_own, save


def test_the_result_file_is_as_documented(result, three_blobs):
    clusters = Table.read(result, path="clusters")
    assert clusters.colnames[:7] == [
        "id",
        "parent",
        "start",
        "end",
        "size",
        "prominence",
        "significance",
    ]
    assert list(clusters["id"]) == ["1", "1-1", "1-2", "1-3"]
    assert list(clusters["parent"]) == [-1, 0, 0, 0]
    with h5py.File(result) as file:
        assert (file.attrs["format"], file.attrs["format_version"]) == ("astrolink", 3)
        assert {"neighbours", "writing"} <= json.loads(file.attrs["seconds"]).keys()
        assert file.attrs["peak_memory"] > 1e7
        labels, ordering = file["points/label"][()], file["ordering"][()]
        assert labels.dtype == np.int32
        assert np.array_equal(file["points/id"], three_blobs["source_id"])
        assert np.array_equal(file["points/log_density"][()][ordering], file["ordered_density"])
        assert (np.min(file["ordered_density"]), np.max(file["ordered_density"])) == (0, 1)
        Path("again.yaml").write_text(file.attrs["config"])
    for row, cluster in enumerate(clusters[1:], 1):
        members = ordering[cluster["start"] : cluster["end"]]
        assert (labels[members] == row).all()
        assert len(set(three_blobs["blob"][members])) == 1
    astrolink("run", "blobs.fits", "-c", "again.yaml", "-o", "again.h5")
    assert np.array_equal(load("again.h5").labels, labels)


def test_rows_with_gaps_are_left_out_and_the_rest_stay_aligned(three_blobs):
    save("clean.fits", {name: values[3:] for name, values in three_blobs.items()})
    three_blobs["x"][0], three_blobs["y"][1] = np.nan, np.inf
    three_blobs["z"] = np.ma.masked_array(three_blobs["z"], np.arange(600) == 2)
    warned = astrolink("run", save("gaps.fits", three_blobs), "-f", "x,y,z").stderr
    astrolink("run", "clean.fits", "-f", "x,y,z")
    gaps, clean = load("gaps.astrolink.h5"), load("clean.astrolink.h5")
    assert warned.count("warning") == 1
    assert "3 of 600 rows" in warned
    assert gaps.labels.tolist() == [-1, -1, -1, *clean.labels]
    assert np.isnan(gaps.log_density[:3]).all()
    assert np.array_equal(gaps.ordering, clean.ordering + 3)


@pytest.mark.parametrize("ending", ["fits", "h5", "parquet", "csv", "vot"])
def test_a_cut_off_file_is_refused(ending, three_blobs):
    path = save(f"cut.{ending}", three_blobs)
    data = path.read_bytes()
    path.write_bytes(
        data[: data.rindex(b",", 0, 9000)] if ending == "csv" else data[: len(data) // 2]
    )
    assert "cut off" in failure("run", path, "-f", "x,y,z")


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("absent.fits -f x", 1, "absent.fits: no such file"),
        ("empty.csv -f x", 1, "empty.csv is empty"),
        (". -f x -o r.h5", 1, "empty.csv is empty"),
        ("t.csv -f x,blobb", 1, "no column 'blobb'. Did you mean 'blob'"),
        ("t.csv -f x --id sourceid", 1, "Did you mean 'source_id'"),
        ("t.csv -f x,name", 1, "column 'name' holds text"),
        ("t.csv -f x --k-den 601", 1, "600 rows, fewer than k_den"),
        ("t.csv -f x --where x>99", 1, "0 usable rows of 600"),
        ("t.csv -f x*0", 1, "every feature is constant"),
        ("t.csv -f x*1e200", 1, "too large"),
        ("t.csv -f x --weights blob", 1, "line 2: the weight 'blob' is 0"),
        ("t.csv -f x -o empty.csv", 1, "already exists. Use --overwrite"),
        ("t.csv -f x -o t.csv --overwrite", 1, "is an input"),
        ("t.csv -f x -o nowhere/r.h5", 1, "no folder nowhere"),
        ("t.csv -f x -o /proc/r.h5", 1, "cannot write /proc/r.h5"),
        ("t.csv -f x --periodic auto", 1, "needs a snapshot"),
        ("t.csv", 2, "no features"),
        ("t.csv -f x,X", 2, "given twice"),
        ("t.csv -f x --k-den two", 2, "k_den must be a number"),
        ("t.csv -f x --k-link 30", 2, "cannot exceed k_den"),
        ("t.csv -f x --d-intrinsic 3", 2, "only 1 features"),
        ("t.csv -f x,y --sky x,z", 2, "must be one of the features"),
        ("t.csv -f x,y,z --periodic 1,2", 2, "2 lengths for 3 features"),
        ("t.csv -f x -c absent.yaml", 2, "cannot read the config absent.yaml"),
    ],
)
def test_bad_input_gets_one_clear_message(arguments, code, message, three_blobs):
    save("t.csv", three_blobs | {"name": np.full(600, "star")})
    Path("empty.csv").touch()
    printed = failure("run", *arguments.split(), code=code)
    assert message in printed
    assert printed.count("\n") == 1
    assert sorted(path.name for path in Path().iterdir()) == ["empty.csv", "t.csv"]


def test_too_many_rows_for_the_memory_are_refused_before_loading(catalogue):
    with h5py.File("huge.h5", "w") as file:
        file.create_dataset("x", (10**12,), float, chunks=(1000,))
    assert "GiB of memory" in failure("run", "huge.h5", "-f", "x")


def test_skip_existing_leaves_the_result_and_notices_other_settings(result, catalogue):
    before = result.read_bytes()
    assert "other settings" in astrolink("run", catalogue, "-f", "x", "--skip-existing").stderr
    assert result.read_bytes() == before


@pytest.mark.parametrize("limit", [100, 5000, 30_000])
def test_a_full_disk_leaves_the_older_result_whole(limit, result, catalogue):
    before = result.read_bytes()
    outcome = in_process_of_its_own(
        "run",
        catalogue,
        "-f",
        "x,y,z",
        "--overwrite",
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
    )
    assert (outcome.returncode, outcome.stderr.count("\n")) == (1, 1), outcome.stderr
    assert "cannot write" in outcome.stderr
    assert result.read_bytes() == before
    assert sorted(Path().iterdir()) == [result, catalogue]


def test_show_prints_the_tree_and_json(result):
    text = astrolink("show", result).stdout
    assert all(part in text for part in ("x, y, z", "3 clusters in 600 rows", "└─ 1-3"))
    assert "and 2 more" in astrolink("show", result, "--most", 1).stdout
    document = json.loads(astrolink("show", result, "--json").stdout, parse_constant=pytest.fail)
    assert [cluster["size"] for cluster in document["clusters"]] == [600, 200, 200, 200]


def test_columns(catalogue):
    (table,) = json.loads(astrolink("columns", catalogue, "--json").stdout)["tables"]
    assert table["rows"] == 600
    assert table["columns"][1] == {"name": "x", "dtype": "float64", "unit": "kpc", "shape": []}
    assert "kpc" in astrolink("columns", catalogue).stdout


def test_quiet_prints_nothing_and_verbose_logs_stages(catalogue):
    assert astrolink("run", catalogue, "-f", "x,y", "-q").output == ""
    assert "neighbours:" in astrolink("run", catalogue, "-f", "x,y", "-v", "--overwrite").stderr


def test_progress_is_a_bar_on_a_terminal_and_lines_elsewhere():
    script = (
        "from astrolink_cli.cli.console import *; start_logging();"
        "log.info('search', extra={'share': 0.5})"
    )
    reader, terminal = pty.openpty()
    subprocess.run([sys.executable, "-c", script], stderr=terminal, check=True)
    assert b"search [###############" in os.read(reader, 999)
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True).stderr
        == b"search: 50%\n"
    )
    os.close(reader), os.close(terminal)


def imported_by(*arguments):
    outcome = in_process_of_its_own(*arguments, env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert outcome.returncode == 0
    return {line.split("|")[-1].strip() for line in outcome.stderr.splitlines()}


def test_help_imports_nothing_heavy():
    modules = imported_by("run", "--help")
    assert "click" in modules
    assert not modules & {"numba", "astropy", "numpy", "h5py"}


def test_a_warm_run_imports_no_compiler(result, catalogue):
    modules = imported_by("run", catalogue, "-f", "x,y,z", "--overwrite")
    assert not modules & {"numba", "pynndescent", "matplotlib", "scipy.special", "astropy.table"}


@pytest.mark.parametrize(
    "name", [*cli.commands, *(f"batch {n}" for n in cli.commands["batch"].commands)]
)
def test_every_command_has_an_example(name):
    assert f"astrolink {name}" in astrolink(*name.split(), "--help").stdout.partition("Example:")[2]


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("ex", {"export", "extract"}),
        ("run --k-", {"--k-den", "--k-link"}),
        ("run --scale r", {"robust"}),
    ],
)
def test_shell_completion(typed, offered):
    request = {"COMP_WORDS": f"astrolink {typed}", "COMP_CWORD": str(len(typed.split()))}
    answer = in_process_of_its_own(env=request | {"_ASTROLINK_COMPLETE": "bash_complete"}).stdout
    assert set(answer.split()) == {f"plain,{word}" for word in offered}


@pytest.mark.parametrize("config", ["phase_space", "chemistry", "paper"])
def test_example_configs_give_one_answer_on_all_three_samples(config):
    for ending in ("fits", "hdf5", "csv"):
        astrolink(
            "run",
            ROOT / f"sample_data/halo.{ending}",
            "-c",
            ROOT / f"configs/{config}.yaml",
            "-o",
            ending,
        )
        assert np.array_equal(load(ending).labels, load("fits").labels)
    assert len(load("fits").clusters) > 1
