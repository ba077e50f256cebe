import shutil
from pathlib import Path

import h5py
import pytest

from astrolink_cli import load
from tests.conftest import ROOT, arrays_in, astrolink, failure

SAMPLE = ROOT / "sample_data" / "halo.fits"
READERS = ["show", "extract -o new.h5", "export -o new.csv", "plot -o new.html"]


@pytest.mark.parametrize(
    "first", ["", "--extend --weights 1+satellite", "--noise-model paper -S 2"]
)
@pytest.mark.parametrize(
    "change",
    [
        "-S 1.5",
        "-S auto --false-alarm 0.3",
        "--noise-model paper",
        "--noise-model calibrated",
        "--h-style 0",
        "--min-size 60",
    ],
)
@pytest.mark.slow
def test_extract_equals_a_fresh_run(first, change):
    run = ["run", SAMPLE, "-f", "x,y,z,vx,vy,vz", *first.split()]
    astrolink(*run, "-o", "first.h5")
    astrolink(*run, *change.split(), "-o", "fresh.h5")
    astrolink("extract", "first.h5", *change.split(), "-o", "cut.h5")
    assert arrays_in("cut.h5") == arrays_in("fresh.h5")
    assert load("cut.h5").settings == load("fresh.h5").settings


def cut_off(path):
    path.write_bytes(path.read_bytes()[:20_000])


def edited(change):
    def edit(path):
        with h5py.File(path, "r+") as file:
            change(file)

    return edit


@pytest.mark.parametrize("command", READERS)
@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (cut_off, "damaged"),
        (Path.unlink, "no such file"),
        (lambda path: shutil.copy(SAMPLE, path), "not an astrolink result"),
        (lambda path: shutil.copy(SAMPLE.with_suffix(".hdf5"), path), "not an astrolink result"),
        (edited(lambda file: file.attrs.modify("format_version", 99)), "Upgrade"),
        (edited(lambda file: file.pop("groups")), "/groups is missing"),
        (edited(lambda file: file["clusters"].__setitem__(1, file["clusters"][2])), "checksum"),
    ],
)
def test_a_bad_result_gets_a_clear_message(command, damage, words, result):
    damage(result)
    assert words in failure(*command.split(), result)
    assert not list(Path().glob("new.*"))


@pytest.mark.parametrize("command", READERS[1:])
def test_nothing_is_overwritten_unasked_and_an_input_never(command, result):
    name, _, output = command.split()
    Path(output).write_text("mine")
    assert "--overwrite" in failure(*command.split(), result)
    assert Path(output).read_text() == "mine"
    shutil.copy(result, output)
    assert "is an input" in failure(name, output, "-o", output, "--overwrite")
