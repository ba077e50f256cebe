import json
import os
import shlex
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from astropy.table import Table

from astrolink_cli import load
from astrolink_cli.batch import planning
from astrolink_cli.batch.folder import Batch
from tests.conftest import COMMAND, astrolink, failure, in_process_of_its_own, save

AWKWARD = 'it\'s a "$HOME" `id` 100%\n#SBATCH --mem=1'


@pytest.fixture
def files(three_blobs):
    names = ["north/tile.fits", "south/tile.fits", "south/Tile.csv", "a b$c'.h5", "last.fits"]
    for name in names:
        Path(name).parent.mkdir(exist_ok=True)
    return [
        save(name, {k: v[: 600 - i] for k, v in three_blobs.items()})
        for i, name in enumerate(names)
    ]


def plan(files, *flags, work="work"):
    Path("config.yaml").write_text("features: [x, y, z]")
    return astrolink("batch", "plan", *files, "-c", "config.yaml", "--dir", work, *flags)


def counts(work="work"):
    found = json.loads(astrolink("batch", "status", work, "--json").stdout)
    return found["done"], found["failed"], found["pending"]


def made_at():
    return {path.name: path.stat().st_mtime_ns for path in Path("work/results").iterdir()}


def test_from_plan_to_table(files, monkeypatch):
    plan([*files, files[0].absolute()], "--tasks", 2, "--partition", "short", "--time", "1:30:00")
    script = Path("work/job.sbatch").read_text()
    assert {"--array=0-1", "--partition=short", "--time=1:30:00"} < set(script.split())
    assert counts() == (0, 0, 5)
    Path("config.yaml").write_text("features: [absent]")
    monkeypatch.chdir("north")
    astrolink("batch", "run", "../work")
    monkeypatch.chdir("..")
    assert counts() == (5, 0, 0)
    assert not astrolink("batch", "collect", "work", "-o", "all.ecsv", "--strict").stderr
    table = Table.read("all.ecsv")
    roots = table[table["id"] == "1"]
    assert list(roots["source"]) == [str(path.absolute()) for path in files]
    assert list(roots["size"]) == [600, 599, 598, 597, 596]
    assert len(table) == 20
    astrolink("run", files[4], "-f", "x,y,z")
    assert np.array_equal(
        load("work/results/last.astrolink.h5").labels, load("last.astrolink.h5").labels
    )


def test_a_task_does_its_own_files_only(files, monkeypatch):
    plan(files)
    astrolink("batch", "run", "work", "--task", 1)
    monkeypatch.setenv("SLURM_ARRAY_TASK_ID", "4")
    astrolink("batch", "run", "work")
    assert made_at().keys() == {
        e.result for e in Batch.open(Path("work")).entries if e.task in (1, 4)
    }
    assert "sbatch --array=0,2-3 " in astrolink("batch", "status", "work").stdout
    assert "incomplete: 3 of 5" in astrolink("batch", "collect", "work", "-o", "some.csv").stderr
    assert "incomplete" in failure("batch", "collect", "work", "-o", "none.csv", "--strict")
    assert "0 to 4" in failure("batch", "run", "work", "--task", 5, code=2)


def test_a_rerun_redoes_what_failed_changed_or_is_damaged(files, three_blobs):
    files[0].write_text("a,b\n1,2\n")
    assert "no column 'x'" in plan([*files, "absent.fits"], "--tasks", 1).stderr
    astrolink("batch", "run", "work", code=1)
    assert counts() == (4, 2, 0)
    assert "absent.fits: no such file" in astrolink("batch", "status", "work").stdout
    for path in (files[0], "absent.fits", files[1]):
        save(path, three_blobs)
    os.truncate("work/results/last.astrolink.h5", 3000)
    files[2].unlink()
    assert counts() == (2, 2, 2)
    before = made_at()
    astrolink("batch", "run", "work")
    assert counts() == (6, 0, 0)
    assert len(before.items() & made_at().items()) == 2
    assert not list(Path("work/attempts").iterdir())


def test_planning_again_keeps_only_results_that_fit(files):
    plan(files[3:])
    astrolink("batch", "run", "work")
    assert "--overwrite" in failure("batch", "plan", *files, "-f", "x", "--dir", "work")
    plan(files, "--overwrite")
    assert counts() == (2, 0, 3)
    plan(files, "--overwrite", "--k-den", 30)
    assert counts() == (0, 0, 5)


def test_a_snapshot_counts_once_and_any_part_can_change_it(random):
    parts = write_snapshot_parts(random)
    astrolink("batch", "plan", *parts, "-f", "Coordinates", "--table", "1", "--dir", "work")
    astrolink("batch", "run", "work")
    assert counts() == (1, 0, 0)
    os.utime(parts[1], (0, 0))
    assert counts() == (1, 0, 0)
    with h5py.File(parts[1], "r+") as file:
        file["PartType1/Coordinates"][0] = 0.5
    assert counts() == (0, 0, 1)


def write_snapshot_parts(random):
    parts = [Path(f"snap.{index}.hdf5") for index in range(2)]
    for path in parts:
        with h5py.File(path, "w") as file:
            file.create_group("Header").attrs.update(NumPart_Total=[0, 200], NumFilesPerSnapshot=2)
            file["PartType1/Coordinates"] = random.random((100, 3))
    return parts


def test_files_are_balanced_by_size(random):
    sizes = [300_000, *5 * [40_000]]
    plan(
        [save(f"{i}.h5", dict.fromkeys("xyz", np.zeros(n))) for i, n in enumerate(sizes)],
        "--tasks",
        2,
    )
    assert [entry.task for entry in Batch.open(Path("work")).entries] == [0, 1, 1, 1, 1, 1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_long_list_stays_within_the_array_size(encoding, monkeypatch):
    monkeypatch.setattr(
        planning, "_inspect_one", lambda path, _: planning._File(path, frozenset([path]))
    )
    lines = ["# tiles", "", *(f" tile {n}.fits " for n in range(1200))]
    Path("list.txt").write_text("\r\n".join(lines), encoding, newline="")
    plan(["@list.txt"], "--tasks", 5000)
    entries = Batch.open(Path("work")).entries
    assert (len(entries), Path(entries[0].catalogue).name) == (1200, "tile 0.fits")
    assert "--array=0-999\n" in Path("work/job.sbatch").read_text()


def test_paths_stay_text_in_the_script(files):
    line = plan(files, work=AWKWARD).stdout.partition("\n")[2]
    script = Path(AWKWARD, "job.sbatch").absolute()
    assert shlex.split(line) == ["sbatch", str(script)]
    assert "--mem=1\n" not in script.read_text().partition("\nexec")[0]
    subprocess.run(["sh", script], env=os.environ | {"SLURM_ARRAY_TASK_ID": "3"}, check=True)
    assert counts(AWKWARD) == (1, 0, 4)
    assert "--account" in failure(
        "batch", "plan", *files, "-f", "x", "--dir", "w", "--account", "a\nb", code=2
    )


def test_jobs_and_two_copies_at_once(files):
    plan(files)
    twin = subprocess.Popen([*COMMAND, "batch", "run", "work", "-q"])
    assert in_process_of_its_own("batch", "run", "work", "--jobs", 2).returncode == 0
    assert twin.wait(300) == 0
    assert (counts(), len(made_at())) == ((5, 0, 0), 5)
    files[1].write_text("broken")
    assert in_process_of_its_own("batch", "run", "work", "--jobs", 2).returncode == 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{", "damaged"),
        ("[]", "damaged"),
        ('{"format": "astrolink-batch", "format_version": 99}', "Upgrade"),
    ],
)
def test_a_bad_plan_is_refused(text, words):
    assert "batch plan" in failure("batch", "status", ".")
    Path("plan.json").write_text(text)
    assert words in failure("batch", "run", ".")
