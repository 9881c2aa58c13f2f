"""Which steps are solved, and in which order."""

import random
from concurrent.futures import Future
from contextlib import nullcontext
from types import SimpleNamespace

import pya
import pytest
import trimask
from support import decomposed, region, same, sample
from trimask.tiles import driver, passes, runner, stakes


def finish_at_random(monkeypatch, seed):
    """In the place of workers: whenever the runner waits, any one of the tasks that it has handed out is done."""
    chance, waiting, most = random.Random(seed), [], []

    def submit(_, *arguments):
        waiting.append((Future(), arguments[-1]))
        return waiting[-1][0]

    def finish_one():
        most.append(len(waiting))
        future, work = waiting.pop(chance.randrange(len(waiting)))
        future.set_result(work())

    monkeypatch.setattr(driver, "open_executor", lambda *_: nullcontext(SimpleNamespace(submit=submit)))
    monkeypatch.setattr(runner, "checkpoint", finish_one)
    return most


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"max_du": 1.3, "bin_size": "1um"}, {"effort": "thorough"}], ids=str)
def test_the_masks_do_not_depend_on_the_order_in_which_tasks_finish(options, monkeypatch):
    def masks():
        drawn = sample("rows") & region((0, 0, 11_900, 5900))
        return trimask.decompose(drawn, dbu=0.001, distance="120nm", tile_size="3um", workers=1, **options).masks

    in_turn = masks()
    for seed in range(2):
        choices = finish_at_random(monkeypatch, seed)
        assert same(masks(), in_turn)
        assert max(choices) > 4


def calls_of(monkeypatch, name):
    calls, function = [], getattr(passes, name)
    monkeypatch.setattr(passes, name, lambda *arguments: calls.append(arguments) or function(*arguments))
    return calls


def equal_rows(tiles):
    """Two rails through so many tiles of 3 um, and in each tile the same cells, which need a stitch and a conflict."""
    cells = sample("clique").moved(2700, 300) + sample("conflict").moved(1500, 900)
    rails = region((0, 0, 3000 * tiles + 1500, 60), (0, 2000, 3000 * tiles + 1500, 2060))
    return sum((cells.moved(3000 * k, 0) for k in range(tiles)), rails)


@pytest.mark.parametrize("edited", [False, True])
def test_equal_tiles_are_solved_once_and_get_the_masks_that_solving_each_would_give(edited, monkeypatch):
    drawn = equal_rows(16) + (sample("conflict").moved(24_300, 900) if edited else pya.Region())
    copied = calls_of(monkeypatch, "copy_step")
    once = decomposed(drawn, tile_size="3um", workers=1, no_balance=True)
    copies = [step for _, _, step, _ in copied if not step.is_seam]
    assert len(copies) >= (5 if edited else 10)
    assert ((8, 0) in [step.tile for step in copies]) != edited

    monkeypatch.setattr(passes, "find_models", lambda *_: {})
    each = decomposed(drawn, tile_size="3um", workers=1, no_balance=True)
    assert same(once.masks, each.masks)
    assert once.report["lower_bound"] == each.report["lower_bound"]
    assert once.report["conflicts"] == 16 + edited


def test_tiles_differ_where_their_wires_are_one_feature_only_far_away(monkeypatch):
    def two_wires(y):
        return region((0, y - 80, 40_000, y - 30), (0, y + 30, 40_000, y + 80))

    joint, corners = (0, 15_918, 50, 16_078), ((0, 0, 50, 50), (0, 60_000, 50, 60_050))
    drawn = two_wires(15_998) + two_wires(39_998) + region(joint, *corners)
    ends = drawn & region((39_950, 0, 40_000, 60_000))
    copied = calls_of(monkeypatch, "copy_step")
    decomposed(drawn, precolor=[ends, region(), region()], tile_size="4um", workers=1)
    assert copied
    assert {(model.row < 7) == (step.row < 7) for _, model, step, _ in copied if step.row in (4, 10)} == {True}


@pytest.mark.slow
def test_a_sample_of_the_rows_elects_as_well_as_all_of_them(monkeypatch):
    tried, options = calls_of(monkeypatch, "try_rails"), {"tile_size": "5um", "workers": 1}
    monkeypatch.setattr(stakes, "SAMPLE", 10**9)
    by_all, tiles = decomposed(sample("rows"), **options).report, len(tried)
    tried.clear()
    monkeypatch.setattr(stakes, "SAMPLE", 200)
    by_sample = decomposed(sample("rows"), **options).report
    assert 0 < len(tried) < tiles / 2
    assert by_sample["cost"] <= 1.02 * by_all["cost"]


def test_floors_are_found_only_until_they_reach_the_cost(monkeypatch):
    found, drawn = calls_of(monkeypatch, "find_floor"), sample("clique")
    report = decomposed(
        sum((drawn.moved(4000 * k + 300, 0) for k in range(1, 20)), drawn), tile_size="4um", workers=1
    ).report
    assert (report["conflicts"], report["stitches"]) == (0, 20)
    assert len(found) == 2
