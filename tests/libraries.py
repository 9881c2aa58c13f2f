"""Cell libraries for the tests, and what decomposing two of their cells side by side gives."""

from typing import NamedTuple

import numpy as np
import pya
import trimask
from hypothesis import strategies as st
from support import load, region

SITE, HEIGHT, RAIL = 50, 600, 60
"""Of the drawn cells, in nanometers."""
RULES = {"distance": "100nm", "overlap": "10nm", "min_piece": "30nm"}
LIBRARY = {"layer": "1/0", "boundary": "9/0", **RULES}
NANGATE_RULES = {"distance": "200nm", "overlap": "10nm", "min_piece": "70nm"}
NANGATE = {"layer": "11/0", "boundary": "235/0", **NANGATE_RULES}


def cell_of(sites, *shapes, rows=1, **layers):
    """Its layers by their numbers. The shapes and the rails are on 1, and the outline is on 9."""
    rails = [(0, row * HEIGHT - RAIL // 2, sites * SITE, row * HEIGHT + RAIL // 2) for row in range(rows + 1)]
    further = {int(name.removeprefix("on_")): region(*boxes) for name, boxes in layers.items()}
    return {1: region(*rails, *shapes), 9: region((0, 0, sites * SITE, rows * HEIGHT)), **further}


def pads_at(x, y=250):
    """Two that are too close to each other. Four such have a conflict with three masks."""
    return (x, y, x + 30, y + 30), (x, y + 60, x + 30, y + 90)


EMPTY, LEFT = cell_of(4), cell_of(6, *pads_at(20))
"""The left side of LEFT needs two sites beside itself."""


def write_library(path, **cells):
    layout = pya.Layout()
    for name, layers in cells.items():
        cell = layout.create_cell(name)
        for number, shapes in layers.items():
            cell.shapes(layout.layer(number, 0)).insert(shapes)
    layout.write(str(path))
    return path


@st.composite
def libraries(draw, cells=4):
    """Wires, pads and the rails' fingers, many near a side. Some cells have conflicts, and some shapes touch a side."""
    rng, drawn = np.random.default_rng(draw(st.integers(0, 2**32))), {}
    margin = draw(st.sampled_from([15, 15, 30, 0]))
    for number in range(cells):
        sites, shapes = int(rng.integers(3, 7)), []
        for _ in range(int(rng.integers(2, 3 * sites))):
            x = int(rng.choice([margin, sites * SITE - margin - 30, *range(margin, sites * SITE - margin - 30, 60)]))
            y, height = 30 + 60 * int(rng.integers(0, 9)), int(rng.choice([30, 30, 30, 90, 210]))
            shapes.append((x, y, x + 30, min(y + height, HEIGHT)))
        drawn[f"C{number}"] = cell_of(sites, *shapes)
    return drawn


def needs_of(report):
    """(sites, whether proven) for each pair of sides that needs a gap, both ways round. A side is (cell, side)."""
    needs = {}
    for pair in report["pairs"]:
        one, other = zip(pair["cells"], pair["sides"])
        needs[one, other] = needs[other, one] = pair["sites"], pair["proven"]
    return needs


class Bench(NamedTuple):
    """Places two cells with KLayout's own operations, and decomposes them as any layer is. Lengths are in its units."""

    layout: pya.Layout
    layer: int
    boundary: int
    site: int
    rail: int
    rail_mask: int
    options: dict
    alone: dict

    @classmethod
    def of(cls, path, layer=1, boundary=9, site=SITE, rail=RAIL, rail_mask=None, **options):
        layout = load(path)
        return cls(layout, layout.layer(layer, 0), layout.layer(boundary, 0), site, rail, rail_mask, options, {})

    def _facing_right(self, name, side):
        """The shapes with that side at x = 0, and the rails."""
        cell = self.layout.cell(name)
        outline = cell.bbox(self.boundary)
        place = pya.Trans(-outline.right, 0) if side == "right" else pya.Trans(pya.Trans.M90, outline.left, 0)
        shapes = pya.Region(cell.begin_shapes_rec(self.layer)).transformed(place)
        return shapes, self._rails(-outline.width(), 0, outline.top), outline.top

    def _rails(self, left, right, height):
        return region(*((left, y - self.rail // 2, right, y + self.rail // 2) for y in (0, height)))

    def _report(self, shapes, rails):
        masks = range(1, self.options.get("masks", 3) + 1)
        held = (
            {"precolor": [rails if mask == self.rail_mask else pya.Region() for mask in masks]}
            if self.rail_mask
            else {}
        )
        return trimask.decompose(shapes, dbu=self.layout.dbu, no_balance=True, **held, **self.options).report

    def _alone(self, name):
        if name not in self.alone:
            self.alone[name] = self._report(*self._facing_right(name, "right")[:2])["conflicts"]
        return self.alone[name]

    def further_conflicts(self, one, other, sites):
        """Those that the two sides have at this gap beyond those of their cells alone: as colored, and at least."""
        gap = sites * self.site
        (shapes, rails, height), (others, other_rails, _) = self._facing_right(*one), self._facing_right(*other)
        mirror, bridges = pya.Trans(pya.Trans.M90, gap, 0), self._rails(0, gap, height) if gap else pya.Region()
        report = self._report(
            shapes + others.transformed(mirror) + bridges, rails + other_rails.transformed(mirror) + bridges
        )
        alone = self._alone(one[0]) + self._alone(other[0])
        return report["conflicts"] - alone, report["conflicts_lower_bound"] - alone

    def disagreements(self, report, pairs):
        """Those of the pairs that cannot be colored with the report's gap, or can with one site less."""
        needs, found = needs_of(report), []
        for pair in pairs:
            sites, _ = needs.get(pair, (0, True))
            fails_at, passes_at = ([0, 3, 9], []) if sites is None else ([sites - 1] * (sites > 0), [sites])
            found += [(pair, sites, gap) for gap in fails_at if self.further_conflicts(*pair, gap)[0] <= 0]
            found += [(pair, sites, gap) for gap in passes_at if self.further_conflicts(*pair, gap)[0] > 0]
        return found
