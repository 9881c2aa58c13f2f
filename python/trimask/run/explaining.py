"""From the conflicts of a finished layer to their causes, fixes and markers."""

from __future__ import annotations

from collections.abc import Sequence

from ..analysis.conflicts import Located
from ..analysis.explain.causes import CellFindings, explained_groups
from ..analysis.explain.connections import Connections
from ..analysis.explain.sentences import OTHER_LAYERS_UNSEEN
from ..analysis.findings import add_findings
from ..analysis.markers import Markers
from ..analysis.styles import MAX_MASKS
from ..layout.layers import default_layers, layer_index
from ..layout.names import name_of
from ..layout.output_layers import lock_layers
from ..layout.source import Source
from .layers import DoneLayer


def explained(
    layer: DoneLayer, located: Sequence[Located], stack: Sequence[DoneLayer], markers: Markers | None
) -> list[CellFindings]:
    """For each of the layer's cells. `stack` has all layers of the run."""
    found, connections = [], None
    for cell, own in zip(layer.cells, located):
        source, outcome = cell.source, cell.outcome
        if connections is None:
            others = _other_layers(source, stack)
            connections = Connections(source.layout, source.drawn, others, outcome.settings.distance)
        groups = explained_groups(outcome, own.sites, source, connections)
        if markers is not None:
            add_findings(markers.of_cell(name_of(source.cell), layer.job.options.section_name), outcome, own, groups)
        if any([group.fixes for group in groups]) and not source.has_other_layers:
            outcome.notes.append(OTHER_LAYERS_UNSEEN)
        found.append(CellFindings(own, groups, outcome.masks, *outcome.all_bins(), settings=outcome.settings))
    return found


def _other_layers(source: Source, stack: Sequence[DoneLayer]) -> list[int]:
    """All that may hold contacts. Masks, markers and locks lie on the features too, and are none."""
    if not source.has_other_layers:
        return source.keep_out
    layout, ours = source.layout, [output for layer in stack for output in layer.job.outputs]
    for number in {layout.get_info(index).layer for layer in stack for index in layer.job.sources[0].layers}:
        ours += [*default_layers(number, MAX_MASKS), *lock_layers(number, MAX_MASKS)]
    passed_over = {
        *source.drawn,
        *source.separators,
        *source.same_mask,
        *(layer_index(layout, layer) for layer in ours),
    }
    real = [index for index in layout.layer_indexes() if not layout.get_info(index).anonymous()]
    return [index for index in real if index in source.keep_out or index not in passed_over]
