"""YAML configs. Every value is read as text, so `no` stays a name and `1e-3` can be a number."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from astrolink_cli.errors import SettingsError
from astrolink_cli.settings import Settings
from astrolink_cli.settings.combinations import Road, check_combinations
from astrolink_cli.settings.declared import DECLARED, parse_values

MOST_BYTES = 1 << 18
MOST_ALIASES = 100
MOST_DEPTH = 3  # the mapping, a list, and an unquoted [Fe/H] in it
_MOST_VALUES = 20_000


def resolve(config: Path | None, flags: Mapping[str, Any], road: Road = "threads") -> Settings:
    """Flag beats file beats default. What cannot combine is refused at once."""
    from_file = (
        parse_values(parse_yaml(_read(config), str(config)), f"{config}: ") if config else {}
    )
    values = from_file | parse_values(flags)
    settings = Settings(**values, given=frozenset(values))
    if not settings.awaits_preset:
        check_combinations(settings, road)
    return settings


def to_yaml(settings: Settings) -> str:
    import yaml

    return yaml.safe_dump(settings.as_dict(), sort_keys=False, allow_unicode=True)


def from_yaml(text: str, origin: str) -> Settings:
    return Settings().updated(parse_yaml(text, origin), f"{origin}: ")


def from_stored_yaml(text: str, origin: str) -> Settings:
    """The settings of a result or a plan, which no later default or preset changes."""
    settings = from_yaml(text, origin)
    counts = settings.counts if "counts" in settings.given else False  # it had no such judge
    limit = settings.max_dispersion if "max_dispersion" in settings.given else None  # nor a prior
    return replace(settings, counts=counts, max_dispersion=limit, given=frozenset(DECLARED))


def parse_yaml(text: str, origin: str) -> dict[str, Any]:
    import yaml  # only now, since it takes 15 ms

    try:
        _check_limits(text, origin)
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        raise SettingsError(
            f"{origin}{f', line {mark.line + 1}' if mark else ''}: not valid YAML "
            f"({getattr(error, 'problem', 'unreadable characters')}). Indent with spaces, "
            "and put quotes around values that hold brackets or colons."
        ) from None
    if root is None:
        return {}
    if not isinstance(root, yaml.MappingNode):
        raise SettingsError(f"{origin}: expected lines of 'key: value', as 'features: [x, y]'.")
    values: dict[str, Any] = {}
    budget = iter(range(_MOST_VALUES))

    def plain(node: yaml.Node, depth: int, place: str) -> Any:
        if depth > MOST_DEPTH + 1 or next(budget, None) is None:
            raise SettingsError(f"{place} is too large or too deeply nested. Write a plain list.")
        if isinstance(node, yaml.MappingNode) and depth == 2 and place.endswith("'astrometry'"):
            return [f"{plain(key, 3, place)}={plain(own, 3, place)}" for key, own in node.value]
        if isinstance(node, yaml.MappingNode):
            raise SettingsError(f"{place} takes a value or a list, with no keys beneath it.")
        if isinstance(node, yaml.SequenceNode):
            return [plain(item, depth + 1, place) for item in node.value]
        unset = depth == 2 and node.value in ("", "~", "null", "Null", "NULL")
        return None if unset and not getattr(node, "style", None) else node.value

    for key, node in root.value:
        name = key.value if isinstance(key, yaml.ScalarNode) else "?"
        place = f"{origin}, line {key.start_mark.line + 1}: {name!r}"
        if name in values:
            raise SettingsError(f"{place} is a duplicate key. Keep one.")
        values[name] = plain(node, 2, place)
    return values


def _check_limits(text: str, origin: str) -> None:
    import yaml

    depth = aliases = 0
    for event in yaml.parse(text, yaml.BaseLoader):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        aliases += isinstance(event, yaml.AliasEvent)
        if depth > MOST_DEPTH or aliases > MOST_ALIASES:
            raise SettingsError(
                f"{origin}: a config may nest {MOST_DEPTH} levels deep and hold "
                f"{MOST_ALIASES} aliases. Write the values out as plain lists."
            )


def _read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise SettingsError(f"cannot read the config {path}: {error.strerror}.") from None
    if len(data) > MOST_BYTES:
        raise SettingsError(
            f"{path} is too large for a config (over {MOST_BYTES >> 10} KiB). "
            "Was a catalogue given to -c?"
        )
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return data.decode("utf-16", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")
