import pya
from support import decomposed, explained_sets, region, sample
from trimask.analysis.explain import explanations


def test_each_set_is_uncolorable_and_minimal(tmp_path):
    wheel = [
        (0, 0, 300, 300),
        (-90, -90, 100, -50),
        (150, -90, 390, -50),
        (350, 0, 390, 390),
        (0, 350, 300, 390),
        (-90, 0, -50, 390),
    ]
    drawn = region(*wheel, (440, 100, 480, 140)) + sample("conflict").moved(3000, 0) + region((3180, 0, 3220, 40))
    options = {"keep_out": region((-999, -999, 999, 999)), "distance": "90nm"}
    assert decomposed(drawn, markers=tmp_path / "m.lyrdb", **options).report["conflicts"] == 2
    found = explained_sets(tmp_path / "m.lyrdb", 0.001)
    assert sorted(len(features) for _, features in found) == [4, 6]
    for texts, features in found:
        assert "gap of 50 nm, needs 90 nm" in texts
        assert decomposed(pya.Region(features), **options).report["conflicts"] == 1
        for k in range(len(features)):
            assert decomposed(pya.Region(features[:k] + features[k + 1 :]), **options).report["conflicts"] == 0


def test_precolors_explain_a_conflict(tmp_path):
    precolor = [region((0, 0, 40, 40)), region((200, 0, 240, 40)), region((100, 130, 140, 170))]
    decomposed(region((100, 0, 140, 40)), precolor=precolor, markers=tmp_path / "m.lyrdb")
    assert [len(features) for _, features in explained_sets(tmp_path / "m.lyrdb", 0.001)] == [4]


def test_a_conflict_that_a_stitch_would_resolve_is_unproven(tmp_path):
    decomposed(sample("clique"), stitch_weight=5, markers=tmp_path / "m.lyrdb")
    [(texts, features)] = explained_sets(tmp_path / "m.lyrdb", 0.001)
    assert ("unproven" in texts[0], features) == (True, [])


def test_the_end_of_the_budget_is_stated(tmp_path, monkeypatch):
    monkeypatch.setattr(explanations, "BUDGET", 1)
    decomposed(sample("conflict"), markers=tmp_path / "m.lyrdb")
    assert "budget ended" in explained_sets(tmp_path / "m.lyrdb", 0.001)[0][0][0]
