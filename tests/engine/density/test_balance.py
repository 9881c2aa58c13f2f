import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from support import graphs
from trimask.engine.density.kempe import swap_for_balance
from trimask.graph.density import Density
from trimask.graph.model import FREE


@given(graphs(size=14), st.integers(0, 2**32))
def test_balance_keeps_conflicts_stitches_and_precolors(graph, seed):
    rng = np.random.default_rng(seed)
    n = len(graph)
    before = np.where(graph.fixed == FREE, rng.integers(0, 3, n), graph.fixed).astype(np.int8)
    density = Density(rng.integers(0, n, 30), rng.integers(0, 3, 30), rng.integers(1, 50, 30).astype(float), 3)
    after = swap_for_balance(graph, before, density, 3)
    u, v = graph.edges()
    assert ((before[u] == before[v]) == (after[u] == after[v])).all()
    assert (after == before)[graph.fixed != FREE].all()
    assert (density.by_mask(after, 3) ** 2).sum() <= (density.by_mask(before, 3) ** 2).sum()
