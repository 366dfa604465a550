"""The text files of the Transportation Networks for Research collection: links, trips and nodes."""

from gramian.formats.tntp.links import LinkFile, read_links
from gramian.formats.tntp.nodes import read_positions
from gramian.formats.tntp.trips import TripFile, check_total, read_trips

__all__ = ["LinkFile", "TripFile", "check_total", "read_links", "read_positions", "read_trips"]
