import re
import runpy
import shlex
from pathlib import Path

import pytest
from astropy.table import Table

from astrolink_cli.results.layout import DESCRIPTIONS
from tests import settings_reference
from tests.conftest import ROOT, astrolink

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S)


def test_the_tutorial_and_the_format_example():
    commands = [line for block in blocks("tutorial.md", "sh") for line in block.splitlines()]
    printed = [astrolink(*shlex.split(line, comments=True)[1:]).stdout for line in commands]
    for shown in blocks("tutorial.md", "text"):
        assert shown.removesuffix("...\n") in "".join(printed)
    for page in ("tutorial.md", "format.md"):
        Path("example.py").write_text("\n".join(blocks(page, "python")))
        assert len(runpy.run_path("example.py")["members"]) > 100


def test_the_readmes_commands():
    Path("sample_data").symlink_to(ROOT / "sample_data")
    for line in "".join(blocks("../README.md", "sh")).splitlines():
        if line.startswith("astrolink"):
            astrolink(*shlex.split(line, comments=True)[1:])
    assert len(Table.read("members.fits")) > 50
    assert len(Table.read("clusters.fits")) == 2


def test_the_settings_reference_is_current():
    assert settings_reference.PAGE.read_text() == settings_reference.page(), "run: make docs"


def test_every_dataset_is_documented():
    text = (ROOT / "docs" / "format.md").read_text()
    assert [name for name in DESCRIPTIONS if f"`/{name}`" not in text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
