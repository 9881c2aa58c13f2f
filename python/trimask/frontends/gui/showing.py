"""One entry in the view: where to look, and what stays drawn, also inside the cell that is to be edited."""

from __future__ import annotations

from typing import NamedTuple

import pya

from ...analysis.styles import result_styles
from ...layout.layers import layer_index
from ...layout.regions import merged_region
from .entries import Entry, Offer
from .overlays import COARSELY_DOTTED, DOTTED, HOLLOW, Overlay, Pen
from .results import Results

FEATURE_COLOR, FIX_COLOR = 0x8A5CF0, 0xFF00FF
"""They show on white and on black, and beside the masks' colors."""
MASKS_AROUND = 4
"""Times the size of an entry's focus, within which the masks are drawn inside a cell."""


class Choice(NamedTuple):
    """What is selected in the panel."""

    results: Results
    entry: Entry
    offer: Offer | None
    """The selected fix, or else the entry's first."""

    @property
    def cell_to_edit(self) -> pya.Cell:
        return self.offer.fix.cell if self.offer else self.entry.cell


def to_view(cellview: pya.CellView, entry: Entry) -> pya.DCplxTrans | None:
    """From the entry's top. None where the view shows a cell that the entry has no place in."""
    if not cellview.is_valid() or cellview.cell_index not in entry.placements:
        return None
    return cellview.context_dtrans() * entry.placements[cellview.cell_index].inverted()


def go_to(view: pya.LayoutView, cellview: pya.CellView, entry: Entry, cell: pya.Cell) -> None:
    """`cell` is the entry's top, or one that it can be edited in."""
    if not cellview.is_valid() or cellview.cell_index != cell.cell_index():
        view.cancel()
        view.clear_selection()
        cellview.cell = cell
        view.max_hier()
    view.zoom_box(entry.focus().transformed(to_view(cellview, entry)))


def draw(overlay: Overlay, cellview: pya.CellView, choice: Choice, *, is_gone: bool) -> None:
    """A cause that is gone would only hide the edit."""
    _, entry, offer = choice
    if (placement := to_view(cellview, entry)) is None:
        return
    if cellview.cell_index != entry.top.cell_index():
        _draw_masks(overlay, choice, placement)
    if is_gone:
        return
    features = entry.features()
    overlay.draw(features, Pen(FEATURE_COLOR, COARSELY_DOTTED, 4), placement)
    if offer is not None:
        overlay.draw(offer.removed, Pen(FIX_COLOR, DOTTED, 3), placement)
        overlay.draw([*offer.added, *offer.arrow], Pen(FIX_COLOR, HOLLOW, 3), placement)
    overlay.measure(entry.rulers(), features, placement)


def _draw_masks(overlay: Overlay, choice: Choice, placement: pya.DCplxTrans) -> None:
    """They lie in the top, and so are not on display."""
    options, top, focus = choice.results.options, choice.entry.top, choice.entry.focus()
    layout = top.layout()
    window = focus.enlarged(MASKS_AROUND * focus.width() / 2, MASKS_AROUND * focus.height() / 2).to_itype(layout.dbu)
    for layer, style in zip(options.mask_layers, result_styles(len(options.mask_layers), options.section)):
        if (index := layer_index(layout, layer)) is not None:
            pieces = [
                each.to_dtype(layout.dbu) for each in (merged_region(top, [index], window) & pya.Region(window)).each()
            ]
            overlay.draw(pieces, Pen(style.color, style.pattern, 1), placement)
