"""From finished runs to their marker database and their fixes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import pya

from ..analysis.explain.causes import explained_groups
from ..analysis.explain.connections import Connections
from ..analysis.findings import OTHER_LAYERS_UNSEEN, add_findings, fix_entries
from ..analysis.markers import Markers
from ..analysis.styles import MAX_MASKS
from ..config.options import Options
from ..layout.layers import default_layers, layer_index, output_layers
from ..layout.names import name_of
from ..layout.output_layers import lock_layers
from ..layout.source import Source
from ..layout.writing import Decomposed
from ..runtime.progress import stage


class Explained(NamedTuple):
    database: pya.ReportDatabase
    fixes: dict[str, list[dict[str, Any]]]
    """For the report, by the names of the decomposed cells."""


def explained(decomposed: Sequence[Decomposed], options: Options) -> Explained:
    """The cells are of one layout."""
    markers, fixes, connections = Markers("trimask decomposition"), {}, None
    for each in decomposed:
        source, outcome, sites = each.source, each.outcome, each.sites
        if connections is None:
            others = _other_layers(source, options)
            connections = Connections(source.layout, source.drawn, others, outcome.settings.distance)
        with stage("explain", 0.95):
            groups = explained_groups(outcome, sites, source, connections)
            add_findings(markers.of_cell(name_of(source.cell)), source, outcome, sites, groups)
        entries = fixes[name_of(source.cell)] = fix_entries(groups, source)
        if entries and not source.has_other_layers:
            outcome.notes.append(OTHER_LAYERS_UNSEEN)
    return Explained(markers.database, fixes)


def _other_layers(source: Source, options: Options) -> list[int]:
    """All that may hold contacts. Masks, markers and locks lie on the features too, and are none."""
    if not source.has_other_layers:
        return source.keep_out
    layout, ours = source.layout, output_layers(source.layout, options)
    for number in {layout.get_info(index).layer for index in source.layers}:
        ours += [*default_layers(number, MAX_MASKS), *lock_layers(number, MAX_MASKS)]
    passed_over = {
        *source.drawn,
        *source.separators,
        *source.same_mask,
        *(layer_index(layout, layer) for layer in ours),
    }
    return [index for index in layout.layer_indexes() if index in source.keep_out or index not in passed_over]
