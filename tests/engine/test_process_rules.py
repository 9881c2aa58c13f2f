"""Process rules on random layouts: the report, the check and the shared scorer have to agree."""

import pya
import pytest
import trimask
from hypothesis import given, settings
from hypothesis import strategies as st
from support import decomposed, layouts, marks, process_rules, score, with_units, write

basics = st.fixed_dictionaries(
    {
        "distance": st.sampled_from(["90nm", "110nm"]),
        "masks": st.sampled_from([2, 3, 3, 4]),
        "overlap": st.sampled_from(["0", "10nm", "35nm"]),
        "min_piece": st.sampled_from([None, "30nm", "55nm"]),
        "grid": st.sampled_from([None, "5nm"]),
    }
)


def any_layout(extent=1000):
    return layouts(extent=extent) | layouts(slanted=True, extent=extent)


def any_marks(extent=1000):
    return st.fixed_dictionaries({name: st.none() | marks(extent) for name in ("separators", "same_mask")})


@pytest.mark.slow
@given(any_layout(), basics, process_rules(), any_marks(), st.sampled_from([{}, {}, {"effort": "thorough"}]))
def test_masks_are_sound_and_stitches_do_no_harm(drawn, options, rules, shapes, effort):
    options = {**options, **with_units(rules), **shapes, **effort}
    stitched, whole = (decomposed(drawn, no_stitches=off, **options).report for off in (False, True))
    assert stitched["cost"] <= whole["cost"]


@settings(max_examples=settings().max_examples // 4)
@given(any_layout(), process_rules(), any_marks())
def test_the_sdp_method_honors_them(drawn, rules, shapes):
    assert len(decomposed(drawn, "110nm", method="sdp", **with_units(rules), **shapes).masks) == 3


@pytest.mark.slow
@settings(max_examples=settings().max_examples // 4)
@given(layouts(extent=1000), st.integers(0, 3), basics, process_rules(), any_marks(6000))
def test_tiles_count_as_the_check_does(patch, turn, options, rules, shapes):
    """The patches lie on the tiles' borders, which bars of several widths cross and run along."""
    drawn = pya.Region([pya.Box(0, 0, 30, 30)])
    for x, y in ((4550, 200), (4600, 4570), (900, 4530 + 10 * turn)):
        drawn += patch.transformed(pya.Trans(turn, False, 0, 0)).moved(
            x + 1000 * (turn in (1, 2)), y + 1000 * (turn > 1)
        )
    drawn += pya.Region(
        [pya.Box(0, y, 6000, y + width) for y, width in ((3000, 60), (3190, 30), (4990 + 5 * turn, 40))]
    )
    result = decomposed(drawn.merged(), tile_size="5.02um", workers=1, **options, **with_units(rules), **shapes)
    assert result.report["features"] == drawn.merged().count()


@pytest.mark.parametrize("slanted", [False, True])
def test_the_scorer_agrees(slanted, shared, tmp_path):
    @settings(max_examples=settings().max_examples // 5)
    @given(layouts(slanted=slanted), process_rules(), marks(), marks())
    def agrees(drawn, rules, separators, links):
        source = write(tmp_path / "in.gds", {(1, 0): drawn, (2, 0): separators, (3, 0): links})
        drawn_rules = {"layer": 1, "distance": "110nm", "separators": 2, "same_mask": 3, **with_units(rules)}
        report = trimask.decompose_file(source, tmp_path / "out.gds", **drawn_rules)
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in rules.items() if name != "wide"]
        flags += [f"--wide={','.join(':'.join(map(str, row)) for row in rules['wide'])}"] if "wide" in rules else []
        flags += ["--separators=2/0", "--same-mask=3/0"]
        verdict = score(source, tmp_path / "out.gds", "1/0", "1/101,1/102,1/103", 110, *flags)
        assert (verdict["conflicts"], verdict["stitches"]) == (report["conflicts"], report["stitches"])
        assert [verdict.get(key, 0) for key in ("lost_area", "added_area", "broken_links", "small_pieces")] == [0] * 4
        same_again = decomposed(drawn, "110nm", separators=separators, same_mask=links, **with_units(rules)).report
        assert same_again["cost"] == report["cost"]

    agrees()
