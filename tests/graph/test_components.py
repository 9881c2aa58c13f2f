import networkx as nx
import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from trimask.graph.components import components


@given(st.lists(st.tuples(st.integers(0, 59), st.integers(0, 59)), max_size=90))
def test_components_equal_networkx(edges):
    u, v = np.array(edges, np.int64).reshape(-1, 2).T
    count, label = components(60, u, v)
    network = nx.empty_graph(60)
    network.add_edges_from(edges)
    assert [set(np.flatnonzero(label == k)) for k in range(count)] == sorted(nx.connected_components(network), key=min)
