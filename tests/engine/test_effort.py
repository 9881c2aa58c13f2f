"""`effort="thorough"`, and what a run says of its conflicts."""

import itertools

import pytest
import trimask
from support import SAMPLES, cli, decomposed, region, sample
from trimask.analysis.report import summary
from trimask.engine import cheapest
from trimask.solver import polishing

CROWD = region(*((60 * x, 60 * y, 60 * x + 30, 60 * y + 30) for x, y in itertools.product(range(9), repeat=2)))
"""Too dense for a proof."""


@pytest.mark.slow
@pytest.mark.parametrize("tiles", [{}, {"tile_size": "8um", "workers": 1}], ids=["flat", "tiles"])
def test_thorough_is_no_worse_than_normal(tiles):
    drawn = CROWD + (sample("rows") & region((0, 0, 9000, 1500))).moved(0, 1000)
    normal, thorough = (decomposed(drawn, effort=effort, **tiles).report for effort in ("normal", "thorough"))
    assert thorough["cost"] <= normal["cost"]
    assert tiles or thorough["lower_bound"] > normal["lower_bound"]
    assert ("polish" in normal["seconds"], "polish" in thorough["seconds"]) == (False, True)


@pytest.mark.parametrize("tiles", [{}, {"tile_size": "8um", "workers": 1}], ids=["flat", "tiles"])
def test_with_a_time_limit_the_rounds_go_on_until_the_time_is_up(tiles, monkeypatch):
    rounds = []

    def count(problem, colors, is_unproven, rules, round_):
        if round_ != polishing.QUICK_ROUND:
            rounds.append(round_)
        return colors

    monkeypatch.setattr(polishing, "polish", count)
    monkeypatch.setattr(cheapest, "out_of_time", lambda: len(rounds) == 50)
    decomposed(CROWD, effort="thorough", **tiles)
    assert rounds == list(map(polishing.thorough_round, range(cheapest.POLISHING_ROUNDS)))
    rounds.clear()
    decomposed(CROWD, effort="thorough", time_limit=3600, **tiles)
    assert rounds == list(map(polishing.thorough_round, range(50)))


def test_a_proven_result_ends_a_thorough_run_before_its_time_limit():
    report = decomposed(sample("clique"), effort="thorough", time_limit=3600).report
    assert (report["cost"], report["optimal"], report["notes"]) == (0.1, True, [])


def test_an_effort_that_the_method_lacks_is_refused_by_name():
    with pytest.raises(trimask.TrimaskError, match="sdp method has no effort thorough"):
        decomposed(sample("clique"), effort="thorough", method="sdp")
    with pytest.raises(trimask.TrimaskError, match="Use normal or thorough"):
        decomposed(sample("clique"), effort="high")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["auto", "sdp"])
def test_the_summary_says_that_a_conflict_is_the_layouts_fault(name, tmp_path):
    rules = "--layer", "1/0", "--distance", "120nm", "--method", name
    done = cli("decompose", SAMPLES / "conflict.gds", tmp_path / "o.gds", *rules)
    assert "The conflict is native: no stitch can avoid it, so the drawing has to change." in done.stdout.splitlines()


def test_the_summary_does_not_blame_the_layout_for_what_a_stitch_would_mend():
    lines = summary(decomposed(sample("clique"), no_stitches=True).report).splitlines()
    assert lines[1:3] == ["The conflict is unavoidable without stitches.", "Cost 1, optimal without stitches"]


@pytest.mark.parametrize(
    ("conflicts", "bound", "said"),
    [
        (65, 65, ["65 conflicts, all unavoidable with these candidates"]),
        (65, 60, ["65 conflicts, at least 60 unavoidable with these candidates"]),
        (65, 0, ["65 conflicts, none proven unavoidable"]),
        (0, 0, []),
    ],
)
def test_a_report_without_native_conflicts_keeps_its_wording(conflicts, bound, said):
    report = {**decomposed(sample("clique")).report, "conflicts": conflicts, "conflicts_lower_bound": bound}
    del report["native_conflicts"]
    assert [line for line in summary(report).splitlines() if "avoidable" in line] == said


@pytest.mark.parametrize(
    ("native", "bound", "said"),
    [
        (65, 65, ["All 65 conflicts are native: no stitch can avoid them, so the drawing has to change."]),
        (0, 0, ["All 65 conflicts may be avoidable: try a thorough effort."]),
        (
            50,
            56,
            [
                "50 of the 65 conflicts are native: no stitch can avoid them, so the drawing has to change.",
                "6 more are unavoidable with these rules and stitch candidates.",
                "9 more may be avoidable: try a thorough effort.",
            ],
        ),
    ],
)
def test_the_summary_speaks_of_native_conflicts_first_and_claims_no_more_than_is_proven(native, bound, said):
    counts = {"conflicts": 65, "native_conflicts": native, "conflicts_lower_bound": bound}
    assert summary({**decomposed(sample("clique")).report, **counts}).splitlines()[1 : 1 + len(said)] == said


@pytest.mark.parametrize(
    ("bound", "said"), [(5, "Cost 248.4"), (240, "Cost 248.4, and no choice of these stitches costs less than 240")]
)
def test_the_summary_names_only_a_bound_that_tells_of_the_masks(bound, said):
    report = {**decomposed(sample("clique")).report, "cost": 248.4, "lower_bound": bound, "optimal": False}
    assert summary(report).splitlines()[1] == said
