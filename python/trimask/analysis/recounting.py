"""A marker database and a summary from the marker layers of an output alone. Its rules are not known."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pya

from ..config.units import Layer, counted
from ..geometry.boxes import Boxes
from ..io.layouts import layer_index
from ..io.markers import Markers, in_micrometers
from ..io.names import name_of
from ..io.regions import unmerged_region
from ..io.sites import sites_of_conflicts
from ..io.source import Source
from ..io.transfer import to_arrays
from .causes import spots_of
from .findings import STRETCH_MARGIN, add_causes, add_stitches, title_of
from .report import cause_lines
from .stretches import features_at_gaps

FOR_MORE = "Read from the layout's markers, and not checked. Decompose Layer keeps these masks, and adds the fixes."


class Recounted(NamedTuple):
    database: pya.ReportDatabase
    summary: str
    usual_gap: float
    """The extent of a conflict's marker in micrometers, which gives an idea of the distance. 0 without conflicts."""


def _boxes(cell: pya.Cell, layer: Layer) -> Boxes:
    index = layer_index(cell.layout(), layer)
    markers = unmerged_region(cell, [] if index is None else [index])
    markers.remove_properties()
    return to_arrays(markers).bounds()


def recount(source: Source, layers: Sequence[Layer]) -> Recounted:
    """`layers` are those of the masks, the conflicts and the stitches."""
    conflicts, stitches, dbu = _boxes(source.cell, layers[-2]), _boxes(source.cell, layers[-1]), source.layout.dbu
    sites, places = sites_of_conflicts(source, conflicts), in_micrometers(conflicts, dbu)
    usual_gap = int(np.median(np.maximum(conflicts.width, conflicts.height))) if len(conflicts) else 0
    features, spots = features_at_gaps(source, sites, STRETCH_MARGIN * usual_gap), spots_of(sites)

    database = Markers("trimask results in the layout")
    markers, examples = database.of_cell(name_of(source.cell)), [spot.conflicts[0] for spot in spots]
    items = [[[f"{title_of(spot)} at this gap", places[k], *features[k]]] for spot, k in zip(spots, examples)]
    add_causes(markers, sites, spots, items)
    listed = ([f"conflict {k + 1}, in {sites.name(k)}", place, *features[k]] for k, place in enumerate(places))
    markers.add("conflicts", "Pieces of one mask that are too close", listed)
    add_stitches(markers, stitches, dbu)
    counts = f"{len(layers) - 2} masks: {counted(len(conflicts), 'conflict')}, {counted(len(stitches), 'stitch')}"
    lines = [counts, *cause_lines(sites.causes(), name_of(source.cell)), FOR_MORE]
    return Recounted(database.database, "\n".join(lines), usual_gap * dbu)
