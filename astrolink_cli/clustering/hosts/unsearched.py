"""Complete a structure with the rows that were not searched: those of small hosts, or of none."""

from dataclasses import replace

import numpy as np

from astrolink_cli.arrays import Ints, as_records
from astrolink_cli.clustering.hosts.partition import Hosts
from astrolink_cli.clustering.structure import FIELD_TYPE, GROUP_TYPE, Method, Structure


def nothing_searched(k_den: int, k_link: int, dimensions: float) -> tuple[Structure, Ints]:
    method = Method(k_den, k_link, dimensions, 0.0, 0.0)
    empty = Structure(
        method, np.empty(0), np.empty(0, GROUP_TYPE), np.empty(0, FIELD_TYPE), np.empty(0, np.int32)
    )
    return empty, np.empty(0, int)


def with_hosts(structure: Structure, order: Ints, hosts: Hosts | None) -> tuple[Structure, Ints]:
    """Append those rows at density 0, and mark every host. The searched hosts come first."""
    if hosts is None:
        return structure, order
    padding, uphill = (0, len(hosts.rows) - len(order)), structure.uphill
    names = np.char.encode(hosts.names, "utf-8") if len(hosts.names) else np.empty(0, "S1")
    whole = replace(
        structure,
        density=np.pad(structure.density, padding),
        uphill=None if uphill is None else np.pad(uphill, padding, constant_values=-1),
        hosts=as_records({"start": hosts.starts, "end": hosts.starts + hosts.sizes, "name": names}),
    )
    return whole, np.append(order, hosts.rows[len(order) :])


def hosts_in(structure: Structure) -> Hosts | None:
    """The hosts, with positions in the ordering for rows."""
    if (hosts := structure.hosts) is None:
        return None
    names = np.char.decode(hosts["name"], "utf-8")
    return Hosts(np.arange(len(structure.density)), hosts["end"] - hosts["start"], names)
