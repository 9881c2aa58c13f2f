"""One layout, saved in every form that tools give it, has one cost."""

import pya
import pytest
import trimask
from support import assert_sound, masks_in, read, region, sample

RING = region((2000, 0, 2600, 600)) - region((2040, 40, 2560, 560))
COMB = region((3000, 0, 3900, 40), *((x, 0, x + 40, 400) for x in range(3000, 3900, 180)))
KISS = region((4500, 0, 4560, 60), (4560, 60, 4620, 120))
DRAWN = (
    sample("clique") + sample("conflict").moved(2280, 90) + RING + COMB + KISS + region((3090, 90, 3130, 400))
).merged()
COPIES = 4


def placed(layout, top, shapes, transformations):
    """Copies of a cell that holds the shapes."""
    cell = layout.create_cell("PART")
    for shape in shapes:
        cell.shapes(layout.layer(1, 0)).insert(*shape if isinstance(shape, tuple) else (shape,))
    for k, transformation in enumerate(transformations):
        top.insert(pya.CellInstArray(cell.cell_index(), pya.ICplxTrans(pya.Vector(0, 20_000 * k)) * transformation))


def boxes():
    return [shape.bbox() for shape in DRAWN.decompose_trapezoids().each()]


def as_path(box):
    if box.height() % 2:
        return box
    return pya.Path([pya.Point(box.left, box.center().y), pya.Point(box.right, box.center().y)], box.height())


def draw(form, layout, top):
    plain, shapes = [pya.ICplxTrans()] * COPIES, list(DRAWN.each())
    if form == "array":
        cell = layout.create_cell("PART")
        cell.shapes(layout.layer(1, 0)).insert(DRAWN)
        top.insert(pya.CellInstArray(cell.cell_index(), pya.Trans(), pya.Vector(9000, 0), pya.Vector(0, 9000), 2, 2))
        return
    if form == "fine unit":
        layout.dbu = 0.00025
    variants = {
        "boxes": (boxes(), plain),
        "paths": ([as_path(box) for box in boxes()], plain),
        "duplicates": (shapes * 2 + boxes(), plain),
        "cut holes": ([shape.resolved_holes() for shape in shapes], plain),
        "properties": ([(box, layout.properties_id([[1, f"net{k}"]])) for k, box in enumerate(boxes())], plain),
        "texts": ([*shapes, pya.Text("<far & away>", 90_000, 90_000)], plain),
        "rotated": (shapes, [pya.ICplxTrans(1, 90 * k, False, 0, 0) for k in range(COPIES)]),
        "mirrored": (shapes, [pya.ICplxTrans(1, 90 * k, True, 0, 0) for k in range(COPIES)]),
        "magnified": (
            [shape.transformed(pya.ICplxTrans(2.0)) for shape in shapes],
            [pya.ICplxTrans(0.5, 0, False, 0, 0)] * COPIES,
        ),
        "fine unit": (shapes, [pya.ICplxTrans(4.0)] * COPIES),
        "upper limit": (shapes, [pya.ICplxTrans(pya.Vector(2**31 - 4700, 2**31 - 60_700))] * COPIES),
        "lower limit": (shapes, [pya.ICplxTrans(pya.Vector(300 - 2**31, 300 - 2**31))] * COPIES),
    }
    placed(layout, top, *variants.get(form, (shapes, plain)))


FORMS = ["polygons", "boxes", "paths", "duplicates", "cut holes", "properties", "texts", "array", "rotated", "mirrored"]


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["gds", "oas"])
@pytest.mark.parametrize("form", [*FORMS, "magnified", "fine unit", "upper limit", "lower limit"])
def test_every_form_has_the_same_cost(form, ending, tmp_path):
    layout = pya.Layout()
    draw(form, layout, layout.create_cell("TOP"))
    source, output = tmp_path / f"in.{ending}", tmp_path / f"out.{ending}"
    layout.write(str(source))
    report = trimask.decompose_file(source, output, layer="1/0", distance="120nm")
    assert (report["conflicts"], report["stitches"], report["optimal"]) == (COPIES, COPIES, True)
    drawn = read(source, (1, 0))[0]
    home = pya.Trans(-drawn.bbox().left, -drawn.bbox().bottom)
    assert_sound(drawn.transformed(home), [mask.transformed(home) for mask in masks_in(output)], report, layout.dbu)


@pytest.mark.parametrize("angle", [45, 30])
@pytest.mark.parametrize("ending", ["gds", "oas"])
def test_a_slanted_copy_has_the_same_cost_without_stitches(angle, ending, tmp_path):
    layout = pya.Layout()
    placed(layout, layout.create_cell("TOP"), list(DRAWN.each()), [pya.ICplxTrans(1, angle, False, 0, 0)])
    source, output = tmp_path / f"in.{ending}", tmp_path / f"out.{ending}"
    layout.write(str(source))
    report = trimask.decompose_file(source, output, layer="1/0", distance="120nm", no_stitches=True)
    assert report["cost"] == trimask.decompose(DRAWN, dbu=0.001, distance="120nm", no_stitches=True).report["cost"] == 2
    assert_sound(read(source, (1, 0))[0], masks_in(output), report)


@pytest.mark.parametrize("ending", ["gds", "oas"])
def test_slanted_polygons_with_holes_or_many_points_keep_their_area(ending, tmp_path):
    """No file format has holes, and a cut line that ends off the grid would move an edge."""
    ring = (region((0, 0, 1000, 1000)) - region((100, 100, 400, 900), (600, 200, 900, 700))).decompose_trapezoids()
    layout = pya.Layout()
    top = layout.create_cell("TOP")
    walls = [[(0, 0), (7, 1000), (107, 893), (101, 99)], [(7, 1000), (1003, 987), (899, 901), (107, 893)]]
    walls += [[(1003, 987), (991, 13), (903, 97), (899, 901)], [(991, 13), (0, 0), (101, 99), (903, 97)]]
    walls += [[(x, 5000), (x + 7, 5043 + x % 11), (x + 50, 5041), (x + 50, 5000)] for x in range(0, 200_000, 50)]
    for wall in walls:
        top.shapes(layout.layer(1, 0)).insert(pya.Polygon([pya.Point(*corner) for corner in wall]))
    top.shapes(layout.layer(1, 0)).insert(ring, pya.Trans(3000, 0))
    source, output = tmp_path / f"in.{ending}", tmp_path / f"out.{ending}"
    layout.write(str(source))
    trimask.decompose_file(source, output, layer="1/0", distance="120nm")
    assert (sum(masks_in(output), pya.Region()) ^ read(source, (1, 0))[0]).is_empty()
