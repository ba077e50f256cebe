from pathlib import Path

import pytest

from astrolink_cli.errors import SettingsError
from astrolink_cli.settings import Settings
from astrolink_cli.settings.config import from_yaml, resolve, to_yaml


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("false_alarm: 1e-3", {"false_alarm": 0.001}),
        ("features: [y, n, no, on, null]", {"features": ("y", "n", "no", "on", "null")}),
        ("features: x, hypot(a, b)", {"features": ("x", "hypot(a, b)")}),
        ("features: [hypot(a, b), [Fe/H]]", {"features": ("hypot(a,b)", "[Fe/H]")}),
        ("id: no\nweights:\nwhere: none", {"id": "no"}),
        ("adaptive: 0\nS: 4\nk-den: 30", {"scale": "none", "significance": 4, "k_den": 30}),
        ("cores: off\nextend: yes\nk_link: auto", {"cores": False, "extend": True}),
        ("periodic: [1e2, null, 0]", {"periodic": (100, 0, 0)}),
        ("table: [PartType1, PartType2]", {"table": "PartType1,PartType2"}),
        ("sky: &s [l, b]\nfeatures: *s", {"sky": ("l", "b"), "features": ("l", "b")}),
        ("", {}),
    ],
)
def test_forgives_what_people_type(text, expected):
    settings = from_yaml(text, "c.yaml")
    assert settings == Settings(**expected)
    assert from_yaml(to_yaml(settings), "c.yaml") == settings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("k_dens: 5", "unknown setting 'k_dens'. Did you mean 'k_den'"),
        ("k_den: 2.5", "k_den must be a whole number"),
        ("k_den: [1, 2]", "k_den must be a number"),
        ("scale: standard", "one of std, none, robust, whiten"),
        ("false_alarm: nan", "false_alarm must be a number"),
        ("k_den: 5\nk_den: 6", "line 2: 'k_den' is a duplicate"),
        ("scale: std\nadaptive: 0", "given twice"),
        ("threads: 4", "Use the flag --threads"),
        ("features: [pos[0], pos[1]]", "put quotes around"),
        ("- x", "key: value"),
        ("features: {a: b}", "no keys beneath"),
        ("features: &a [*a]", "too deeply nested"),
        ("features: " + "[" * 5000, "levels deep"),
        ("id: &a x\nfeatures: [" + "*a," * 200 + "]", "100 aliases"),
        ("k_den: !!python/object/apply:os.getpid []", "k_den must be a number"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes_name_the_file_and_the_key(text, message):
    with pytest.raises(SettingsError, match=f"^c.yaml.*{message}"):
        from_yaml(text, "c.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_flag_beats_file_beats_default(encoding):
    Path("c.yaml").write_text("# café\r\nk_den: 30\r\nh_style: 0\r\n", encoding)
    assert resolve(Path("c.yaml"), {"k_den": "40"}) == Settings(k_den=40, h_style=0)


def test_a_huge_config_is_refused():
    Path("c.yaml").write_text("# padding\n" * 100_000)
    with pytest.raises(SettingsError, match="too large"):
        resolve(Path("c.yaml"), {})
