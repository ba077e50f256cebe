"""Every setting, declared once. Flags, config keys and the reference page all come from here."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from astrolink_cli.errors import SettingsError, suggest
from astrolink_cli.settings import parsing as parse

Part = TypeVar("Part", bound=NamedTuple)


def _setting(
    default: Any,
    parser: Callable[[Any], Any],
    metavar: str,
    text: str,
    *,
    recut: bool = False,
    repeats: bool = False,
    flags: tuple[str, ...] = (),
) -> Any:
    """`recut`: `extract` may change it. `repeats`: a second flag adds. `flags`: its other names."""
    metadata = {"parse": parser, "metavar": metavar, "help": text}
    return dataclasses.field(
        default=default, metadata=metadata | {"recut": recut, "repeats": repeats, "flags": flags}
    )


@dataclass(frozen=True)
class Settings:
    """Checked settings. None stands for `auto` or `none`."""

    features: tuple[str, ...] = _setting(
        (),
        parse.names,
        "LIST",
        "Columns or expressions to cluster on, separated by commas.",
        repeats=True,
        flags=("-f",),
    )
    table: str | None = _setting(
        None, parse.or_none(parse.table), "NAME", "FITS HDU, HDF5 path, or particle types."
    )
    encoding: str | None = _setting(
        None, parse.OrAuto(parse.encoding), "NAME", "Of a text file, as cp1251. Auto: detected."
    )
    id: str | None = _setting(
        None, parse.or_none(parse.text), "COLUMN", "A column to carry into the result."
    )
    weights: str | None = _setting(
        None, parse.or_none(parse.text), "COLUMN", "A column of positive weights."
    )
    where: str | None = _setting(
        None, parse.or_none(parse.text), "FILTER", "Keep only rows that pass, as 'ruwe < 1.4'."
    )
    missing: tuple[str, ...] | None = _setting(
        None,
        parse.or_none(parse.names),
        "LIST",
        "Values that mean 'missing', as -99,99.99.",
        repeats=True,
    )
    astrometry: tuple[str, ...] | None = _setting(
        None,
        parse.OrAuto(parse.pairs),
        "PAIRS",
        "The inputs of derived columns, as distance=r_med_geo/1000. Auto: found by name.",
        repeats=True,
    )
    scale: str = _setting(
        "std",
        parse.scale,
        "MODE",
        "How to scale features: std, none, robust, whiten or learned.",
        flags=("--adaptive",),
    )
    metric: str = _setting(
        "global",
        parse.Choice("global", "local"),
        "METRIC",
        "How distances are measured: global, or local, in each row's own metric.",
    )
    sky: tuple[str, ...] | None = _setting(
        None, parse.or_none(parse.pair), "LON,LAT", "The two features that lie on the sphere."
    )
    periodic: tuple[float, ...] | str | None = _setting(
        None,
        parse.or_none(parse.box),
        "LENGTHS",
        "A periodic box: one length, one for each feature (0 if it does not wrap), or auto.",
    )
    k_den: int = _setting(
        20, parse.whole(3, 10_000), "K", "Neighbours in a density estimate, the point included."
    )
    k_link: int | None = _setting(
        None, parse.OrAuto(parse.whole(2, 10_000)), "K", "Neighbours that a point is linked to."
    )
    d_intrinsic: float | None = _setting(
        None, parse.OrAuto(parse.between(0, 10_000)), "D", "Dimensions that the data span."
    )
    h_style: int = _setting(
        1,
        parse.whole(0, 1),
        "0|1",
        "1: the larger side of a merge can be a cluster too.",
        recut=True,
    )
    significance: float | None = _setting(
        None,
        parse.OrAuto(parse.number),
        "SIGMA",
        "The least significance of a cluster.",
        recut=True,
        flags=("-S",),
    )
    noise_model: str = _setting(
        "calibrated",
        parse.Choice("calibrated", "paper"),
        "MODEL",
        "What groups are judged against: calibrated (simulated noise) or paper (a Beta fit).",
        recut=True,
    )
    false_alarm: float = _setting(
        0.02,
        parse.between(0, 1),
        "CHANCE",
        "The chance that a catalogue with no structure yields any cluster.",
        recut=True,
    )
    false_share: float | None = _setting(
        None,
        parse.OrAuto(parse.between(0, 1)),
        "SHARE",
        "Beyond ten clusters, the share that may be false. Auto: twice false_alarm.",
        recut=True,
    )
    cores: bool | None = _setting(
        None,
        parse.OrAuto(parse.switch),
        "",
        "Find a cluster on the field's own peak. Auto: on, unless the noise model is paper.",
    )
    mixture: bool | None = _setting(
        None,
        parse.OrAuto(parse.switch),
        "",
        "Judge candidates on the sky against their field. Auto: on with sky and another feature.",
        recut=True,
    )
    extend: bool = _setting(False, parse.switch, "", "Join outskirts to their clusters.")
    min_size: int | None = _setting(
        None,
        parse.or_none(parse.whole(0, 2**62)),
        "ROWS",
        "The smallest cluster to keep.",
        recut=True,
    )
    neighbours: str = _setting(
        "exact",
        parse.Choice("exact", "approximate"),
        "SEARCH",
        "The search: exact, or approximate (pynndescent) for many features.",
    )
    group_by: str | None = _setting(
        None,
        parse.or_none(parse.text),
        "COLUMN",
        "Cluster inside each host that this column names.",
    )
    fof: float | None = _setting(
        None,
        parse.or_none(parse.between(0, 1000)),
        "B",
        "Cluster inside friends-of-friends hosts, linked within B mean separations.",
    )
    fof_features: tuple[str, ...] | None = _setting(
        None,
        parse.or_none(parse.names),
        "X,Y,Z",
        "The positions for fof. Default: the first three.",
    )
    errors: tuple[str, ...] | None = _setting(
        None,
        parse.or_none(parse.names),
        "LIST",
        "An error column for each feature, pairs such as pmra=e_pm, or auto.",
    )
    resample: int = _setting(
        0, parse.whole(0, 100_000), "N", "Draws from the errors, for membership probabilities."
    )
    seed: int = _setting(0, parse.whole(0, 2**32 - 1), "N", "Seeds every random choice.")

    def __post_init__(self) -> None:
        if self.k_link and self.k_link > self.k_den:
            raise SettingsError(
                f"k_link ({self.k_link}) cannot exceed k_den ({self.k_den}). "
                "Lower k_link, or leave it on auto."
            )
        if self.neighbours == "approximate" and self.periodic:
            raise SettingsError(
                "the approximate search cannot wrap around a periodic box. "
                "Use --neighbours exact, or drop periodic."
            )
        if self.group_by and self.fof:
            raise SettingsError("group_by and fof both choose the hosts. Give one of them.")
        if self.fof_features and not self.fof:
            raise SettingsError("fof_features needs fof. Add a linking length, as --fof 0.2.")
        if self.has_hosts and self.neighbours == "approximate":
            raise SettingsError(
                "the approximate search cannot keep to hosts. Use --neighbours exact."
            )
        if self.resample and not self.errors:
            raise SettingsError("resample needs errors. Name their columns, or use --errors auto.")
        if self.has_hosts and (self.scale == "learned" or self.metric == "local"):
            raise SettingsError(
                "hosts differ too much, and are often too small, to learn a scale or a local "
                "metric from. Leave out one of the two, or run each large host alone with --where."
            )
        if self.metric == "local" and self.sky:
            raise SettingsError(
                "the local metric needs flat coordinates, and sky puts two on a sphere. "
                "Use --scale learned, or Cartesian features such as helio.xyz."
            )
        if self.mixture and (obstacle := self._obstacle_to_mixture):
            raise SettingsError(f"the mixture {obstacle}. Leave out --mixture.")

    @property
    def _obstacle_to_mixture(self) -> str:
        obstacles = {
            "needs sky": not self.sky,
            "is no part of the paper's noise model": self.noise_model == "paper",
            "cannot keep to hosts": self.has_hosts,
            "cannot wrap around a periodic box": self.periodic,
        }
        return next((reason for reason, holds in obstacles.items() if holds), "")

    @property
    def fits_mixture(self) -> bool:
        return self.mixture is not False and not self._obstacle_to_mixture

    @property
    def has_hosts(self) -> bool:
        return bool(self.group_by or self.fof)

    @property
    def tames_outliers(self) -> bool:
        return self.noise_model != "paper"

    @property
    def share_false(self) -> float:
        """`false_share`, with auto worked out."""
        return self.false_share or min(2 * self.false_alarm, max(self.false_alarm, 0.1))

    @property
    def is_adaptive(self) -> bool:
        return self.noise_model != "paper" and (self.scale == "learned" or self.metric == "local")

    @property
    def finds_cores(self) -> bool:
        return self.noise_model != "paper" if self.cores is None else self.cores

    def pick(self, part: type[Part]) -> Part:
        """The few settings that a stage names in a tuple of its own."""
        return part._make(getattr(self, name) for name in part._fields)

    def updated(self, values: Mapping[str, Any], origin: str = "") -> "Settings":
        """These settings with others laid over them. `origin` prefixes any message."""
        return dataclasses.replace(self, **parse_values(values, origin))

    def as_dict(self) -> dict[str, Any]:
        """Plain values that `updated` accepts."""
        return {name: _plain(name, getattr(self, name)) for name in DECLARED}


DECLARED = {field.name: field for field in dataclasses.fields(Settings)}
ALIASES = {"adaptive": "scale", "S": "significance"}  # the paper's names
RECUT = tuple(name for name, field in DECLARED.items() if field.metadata["recut"])


def parse_values(values: Mapping[str, Any], origin: str = "") -> dict[str, Any]:
    parsed = {}
    for key, value in values.items():
        name = ALIASES.get(key, key.replace("-", "_"))
        if name in ("threads", "overwrite", "skip_existing", "scheduler", "workers"):
            flag = "--" + name.replace("_", "-")
            raise SettingsError(f"{origin}{key!r} is not a setting. Use the flag {flag}.")
        if name not in DECLARED:
            raise SettingsError(f"{origin}unknown setting {key!r}. {suggest(key, DECLARED)}")
        if name in parsed:
            raise SettingsError(f"{origin}{name!r} is given twice, once as {key!r}. Keep one.")
        try:
            parsed[name] = DECLARED[name].metadata["parse"](value)
        except ValueError as error:
            shown = repr(value) if len(repr(value)) < 80 else repr(value)[:75] + "..."
            raise SettingsError(f"{origin}{key} must be {error}, not {shown}.") from None
    return parsed


def _plain(name: str, value: Any) -> Any:
    if value is None and isinstance(DECLARED[name].metadata["parse"], parse.OrAuto):
        return "auto"
    return list(value) if isinstance(value, tuple) else value
