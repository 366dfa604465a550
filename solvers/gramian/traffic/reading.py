"""From a network file and a trip table to a `Network`, holding each against the other."""

from typing import Any

import numpy as np

from gramian import memory
from gramian.errors import FormatError
from gramian.formats import tntp
from gramian.formats.content import within_memory
from gramian.formats.files import FilePath, as_path
from gramian.inputs import Vector
from gramian.traffic.graph import sums
from gramian.traffic.network import Indices, LinkError, Network

ZONES = "NUMBER OF ZONES"
WEIGHTS = {"toll_weight": "TOLL FACTOR", "distance_weight": "DISTANCE FACTOR"}
# The demand is a dense matrix, which takes 512 MiB at this size.
MOST_ZONES = 8192
# The sums of the entries, the network's own copy, and what checking that takes.
DEMAND_COPIES = 3
# A message names no more zones than this.
MOST_LISTED = 10


def read(net: FilePath, trips: FilePath) -> Network:
    """The network in a pair of TNTP files, compressed or not, in any common encoding.

    Parameters
    ----------
    net
        The links.
    trips
        The trip table.

    Returns
    -------
    Network
        With its links in the file's order. A `<TOLL FACTOR>` or `<DISTANCE FACTOR>` in a header
        becomes its weight; the trip table's comes first.

    Raises
    ------
    FormatError
        With the file, the line and the cause.
    """
    with within_memory(as_path(net)):
        links = tntp.read_links(net)
    with within_memory(as_path(trips)):
        return _network(links, tntp.read_trips(trips))


def _network(links: tntp.LinkFile, table: tntp.TripFile) -> Network:
    zones = _zones(links, table)
    memory.require(None, memory.dense("the demand", (zones.size, zones.size), DEMAND_COPIES))
    figures: dict[str, Any] = {**links.columns, **_weights(links), **_weights(table)}
    try:
        return Network(
            **figures,
            demand=_demand(table, zones),
            zones=zones,
            first_thru_node=links.document.whole_tag("FIRST THRU NODE") or 0,
        )
    except LinkError as error:
        raise links.document.error(f"{error.name} {error.cause}", links.lines[error.link]) from None


def _weights(file: tntp.LinkFile | tntp.TripFile) -> dict[str, float]:
    weights = {}
    for name, tag in WEIGHTS.items():
        if (weight := file.document.real_tag(tag)) is not None:
            if weight < 0:
                raise file.document.tag_error(tag, "a weight cannot be negative.")
            weights[name] = weight
    return weights


def _zones(links: tntp.LinkFile, table: tntp.TripFile) -> Indices:
    """The nodes from 1 up to the header's count; or, where numbers skip, those the trips name."""
    nodes = np.union1d(links.columns["tail"], links.columns["head"])
    origins = np.array(list(table.headings), dtype=np.int64)
    named = np.union1d(origins, table.destinations)
    count = _zone_count(links, table, nodes)
    if count is not None:
        numbered = np.arange(1, count + 1)
        if not (beyond := np.setdiff1d(named, numbered)).size:
            return numbered
        # Zone numbers can only skip where the nodes from 1 up to their count are not all there.
        may_skip = not np.isin(numbered, nodes).all()
        # If most zones keep to the count, then one that does not is more likely a slip.
        is_slip = 2 * beyond.size <= named.size and (
            named.size < count or not np.isin(np.intersect1d(named, numbered), nodes).all()
        )
        if not may_skip or is_slip:
            zone = beyond[np.isin(beyond, nodes).argmin()]  # One that is no node, if any.
            reason = f"<{ZONES}> is {count}, so the zones are the nodes 1 to {count}"
            raise _zone_error(table, zone, f"is unknown: {reason}", "the header")
    if (strays := np.setdiff1d(named, nodes)).size:
        raise _zone_error(table, strays[0], "is unknown: no link has that node", "the network")
    if count is not None and named.size > count:
        raise _too_many_zones(links, table, origins, named.size)
    if named.size > MOST_ZONES:
        raise table.document.error(f"there are {named.size} zones, and the limit is {MOST_ZONES}.")
    return named


def _too_many_zones(
    links: tntp.LinkFile, table: tntp.TripFile, origins: Indices, size: int
) -> FormatError:
    """A zone that is named on one side only is a slip, or was left out of the count."""
    document = links.document if ZONES in links.document.tags else table.document
    receiving = np.setdiff1d(table.destinations, origins)
    sending = np.setdiff1d(origins, table.destinations)
    for zones, role in ((receiving, "receives"), (sending, "sends")):
        if zones.size:
            others = ", ".join(map(str, zones[1:MOST_LISTED]))
            fault = (
                f"only {role} trips{others and f' (likewise {others})'}. In all the trips name "
                f"{size} zones, but <{ZONES}> is {document.whole_tag(ZONES)}"
            )
            return _zone_error(table, zones[0], fault, "the header")
    return document.tag_error(ZONES, f"the trips name {size} zones. Correct the header.")


def _zone_error(table: tntp.TripFile, zone: int, fault: str, or_else: str) -> FormatError:
    line = table.headings.get(zone) or int(table.lines[table.destinations == zone][0])
    return table.document.error(f"zone {zone} {fault}. Correct the entry, or {or_else}.", line)


def _zone_count(links: tntp.LinkFile, table: tntp.TripFile, nodes: Indices) -> int | None:
    in_net, in_trips = (file.document.whole_tag(ZONES) for file in (links, table))
    if in_net is not None and in_trips not in (None, in_net):
        raise table.document.tag_error(
            ZONES, f"it is {in_net} in {links.document.path}. Do the two files belong together?"
        )
    document, count = (table.document, in_trips) if in_net is None else (links.document, in_net)
    most = max(int(nodes[-1]), links.document.whole_tag("NUMBER OF NODES") or 0)
    if count is not None and count > most:
        raise document.tag_error(ZONES, f"the nodes end at {most}, and each zone is a node.")
    if count is not None and count > MOST_ZONES:
        raise document.tag_error(ZONES, f"the limit is {MOST_ZONES}.")
    return count


def _demand(table: tntp.TripFile, zones: Indices) -> Vector:
    rows, columns = (np.searchsorted(zones, ends) for ends in (table.origins, table.destinations))
    cells = rows * zones.size + columns
    # An entry may be meant to add to an earlier one or to replace it. Only a total can tell.
    if not tntp.check_total(table):
        order = np.argsort(cells, kind="stable")
        if (repeats := order[1:][np.diff(cells[order]) == 0]).size:
            k = repeats.min()
            raise table.document.error(
                f"the demand from zone {table.origins[k]} to zone {table.destinations[k]} is given "
                "twice. Keep one entry.",
                int(table.lines[k]),
            )
    return sums(cells, table.trips, zones.size**2).reshape(zones.size, zones.size)
