import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from trimask.runtime.sorting import hash_classes, sort_order


@given(st.lists(st.tuples(st.integers(-3, 3), st.integers(-(2**61), 2**61) | st.integers(0, 5))))
def test_sort_order_is_stable_for_keys_of_any_width(rows):
    a, b = np.array(rows, np.int64).reshape(-1, 2).T
    assert sort_order(a, b).tolist() == np.lexsort((b, a)).tolist()


def test_hashes_that_differ_only_in_low_bits_are_told_apart():
    label, first = hash_classes(np.array([1, 2, 1, 2, 1]))
    assert (label.tolist(), first.tolist()) == ([0, 1, 0, 1, 0], [0, 1])
