"""Via arrays and routing tracks, which have a coloring without conflicts."""

import pya
import pytest
from support import decomposed, region, regular, same, sample

KINDS = ["checkers", "staggered", "square", "tracks"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("size", "drop"), [(12, 0), (45, 0), (45, 0.1), (60, 0.2)])
def test_a_regular_layout_costs_nothing(kind, size, drop):
    witness, options = regular(kind, size, drop)
    assert decomposed(sum(witness, pya.Region()), **options).report["cost"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("places", [[(700, 700)], [(0, 0), (1300, 1300), (100, 1200)]], ids=["one", "three"])
def test_precolors_anywhere_set_the_order_of_the_masks(kind, places):
    witness, options = regular(kind, 40)
    witness = witness[::-1]
    precolor = [mask.interacting(region(*((x, y, x + 100, y + 100) for x, y in places))) for mask in witness]
    result = decomposed(sum(witness, pya.Region()), precolor=precolor, **options)
    assert result.report["cost"] == 0
    assert kind == "square" or same(result.masks, witness)  # Every row of a square array can swap its two masks.


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(3))
def test_a_few_lone_precolors_leave_no_wall(kind, seed):
    witness, options = regular(kind, 40)
    shapes = [list(mask.each()) for mask in witness]
    precolor = [region(of_mask[(311 * seed + 173 * k) % len(of_mask)]) for k, of_mask in enumerate(shapes)]
    assert decomposed(sum(witness, pya.Region()), precolor=precolor, **options).report["cost"] == 0


def test_a_flaw_in_an_array_costs_only_what_it_must():
    witness, options = regular("staggered", 40)
    flaws = region((742, 742, 752, 752), (382, 1102, 392, 1112))
    report = decomposed(sum(witness, flaws), **options).report
    assert 0 < report["conflicts"] == report["conflicts_lower_bound"]


@pytest.mark.slow
def test_an_array_beside_logic_adds_nothing_to_its_cost():
    witness, _ = regular("staggered", 30)
    logic = sample("rows")
    array = sum(witness, pya.Region()).transformed(pya.ICplxTrans(4.0))
    array.move(logic.bbox().right + 100, logic.bbox().bottom)
    rules = {"overlap": "10nm", "min_piece": "80nm"}
    assert decomposed(logic + array, **rules).report["cost"] <= 1.02 * decomposed(logic, **rules).report["cost"]
