"""Make a fix's edits in the user's layout."""

from __future__ import annotations

import pya

from ...analysis.explain.fixes import Edit, Fix
from ...layout.names import name_of, quoted


def why_not_editable(view: pya.LayoutView, cell: pya.Cell) -> str:
    """Empty where it is."""
    if not view.is_editable():
        return "KLayout is in viewer mode. To edit, start it with klayout -e."
    if cell._destroyed():
        return "Its cell has been deleted."
    if cell.is_proxy():
        kind = "a PCell" if cell.is_pcell_variant() else "a library cell"
        return f"{quoted(name_of(cell))} is {kind}, which KLayout would draw anew. Change it at its source."
    return ""


def apply_fix(fix: Fix) -> None:
    for edit in fix.edits():
        _apply(edit, fix.cell.shapes(edit.layer))


def _apply(edit: Edit, shapes: pya.Shapes) -> None:
    """Each shape that is hit is replaced by what is left of it, with its properties. What is added joins the first."""
    removed, added = (pya.Region([pya.Polygon(box) for box in boxes]) for boxes in (edit.removed, edit.added))
    near = [shape.dup() for shape in shapes.each_overlapping(pya.Shapes.SRegions, removed.bbox())]
    hit = [
        (shape, shape.polygon, shape.prop_id) for shape in near if not (pya.Region(shape.polygon) & removed).is_empty()
    ]
    for shape, _, _ in hit:
        shape.delete()
    for number, (_, polygon, properties) in enumerate(hit):
        rest = pya.Region(polygon) - removed
        for part in (rest if number else rest + added).merged().each():
            new = shapes.insert(part.bbox() if part.is_box() else part)
            if properties:
                new.prop_id = properties
