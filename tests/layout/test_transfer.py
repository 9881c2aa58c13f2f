from hypothesis import given
from support import layouts, polygon, region
from trimask.layout.transfer import to_arrays, to_region


@given(layouts(slanted=True))
def test_polygons_survive_the_transfer(drawn):
    back = to_region(to_arrays(drawn))
    assert (back ^ drawn).is_empty()
    assert sorted(p.num_points() for p in back.each()) == sorted(p.num_points() for p in drawn.each())


def test_a_polygon_of_many_records_survives_the_transfer():
    comb = region(
        (0, 0, 500_000, 50), *((x, 0, x + 40, 200) for x in range(0, 500_000, 100)), (0, 900, 50, 950)
    ).merged()
    polygons = to_arrays(comb)
    assert polygons.size.max() > 16_000
    assert (to_region(polygons) ^ comb).is_empty()


def test_coordinates_that_look_like_records_survive_the_transfer():
    drawn = region(polygon((0, 0), (0x00040800, 0x00060D02), (0x00010006, 0x0E020000), (2**29, 2**28))).merged()
    assert (to_region(to_arrays(drawn)) ^ drawn).is_empty()
