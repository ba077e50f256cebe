"""Write docs/settings.md from the declarations in settings/declared.py: `make docs`."""

from pathlib import Path

from astrolink_cli.settings import Settings
from astrolink_cli.settings.declared import DECLARED, RECUT

PAGE = Path(__file__).parents[1] / "docs" / "settings.md"
_INTRODUCTION = """\
# Settings

<!-- Made by `make docs` from astrolink_cli/settings/declared.py. Do not edit. -->

Each setting is a flag (`--k-den 30`), a YAML key (`k_den: 30`) and a Python argument (`k_den=30`).
A flag beats the file, and the file beats the default. [`configs/`](../configs) holds examples.
`extract` can change those marked \\*. The paper's `S` and `adaptive` (1 or 0) are accepted for
`significance` and `scale`.

| setting | value | default | meaning |
|---|---|---|---|
"""


def page():
    lines = []
    for name, default in Settings().as_dict().items():
        declared = DECLARED[name].metadata
        value = declared["metavar"].replace("|", ", ") or "on, off"
        shown = "required" if default == [] else "off" if default is False else str(default).lower()
        mark = " \\*" * (name in RECUT)
        lines.append(f"| `{name}`{mark} | {value} | {shown} | {declared['help']} |\n")
    return _INTRODUCTION + "".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page())
