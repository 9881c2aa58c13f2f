"""The cost of a coloring, counted by pieces, as a sum of local terms.

Two pieces may meet at many contacts but are one conflict. So a contact between segments of one mask is *charged*
unless it is *excused*: an earlier contact joins the same two pieces, or both segments lie in one piece. Each excuse
says that some set of segments shares a mask, and inclusion-exclusion turns "charged" into a sum of such sets.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from ..progress import optional_checkpoint
from .arrays import Array, changes, contains, distinct_pairs, marked, pack, pair_keys, sort_order, spread, totals
from .model import FREE, Graph, Rules
from .terms import Terms

NEAR = 5
"""Terms with more segments are far: they would widen the graph, and seldom matter."""
MAX_PATH = 12
MAX_EXCUSES = 4
MAX_EARLIER = 64
PAD = np.iinfo(np.int32).max


@dataclass(frozen=True)
class Costs:
    """Terms, grouped into charges: one for each contact and each cut. No charge is ever negative."""

    terms: Terms
    charge: Array
    far: Array
    """For each term. Without their far terms, charges are still not negative, but may be wrong."""
    exact: Array
    """For each charge, whether all its excuses were found. Only such charges may enter a lower bound."""
    anchor: Array
    """For each charge, one of its segments."""
    blind: tuple[Array, Array]
    """Contacts too far apart along one feature to be charged at all."""

    def paid(self, colors: Array) -> Array:
        """What each charge comes to."""
        return totals(self.charge, self.terms.values(colors), len(self.exact))


def _spanning_forest(graph: Graph) -> tuple[Array, Array, Array]:
    """Each segment's parent within its feature, ranks that put parents first, and whether its feature has a loop."""
    n = len(graph)
    low, high = distinct_pairs(graph.cut_u, graph.cut_v)
    parent, rank = np.arange(n), np.arange(n)
    parent[high[::-1]] = low[::-1]
    # Segments are numbered along the outline, so only features with holes can have two lower neighbors.
    odd = np.isin(graph.feature, graph.feature[np.bincount(high, minlength=n) > 1])
    adjacent: dict[int, list[int]] = {s: [] for s in np.flatnonzero(odd).tolist()}
    for a, b in zip(low[odd[low]].tolist(), high[odd[low]].tolist()):
        adjacent[a].append(b)
        adjacent[b].append(a)
    seen: set[int] = set()
    for root in adjacent:
        queue = [] if root in seen else [root]
        seen.add(root)
        for position, s in enumerate(queue):
            rank[s] = root + position
            fresh = [t for t in adjacent[s] if t not in seen]
            parent[fresh] = s
            seen.update(fresh)
            queue += fresh
    loops = (parent[low] != high) & (parent[high] != low)
    return parent, rank, np.isin(graph.feature, graph.feature[low[loops]])


def _paths(a: Array, b: Array, parent: Array) -> tuple[Array, Array]:
    """The segments from `a` to `b`, padded with repeats, and whether the path is complete."""
    columns = [a, b]
    for _ in range(MAX_PATH):
        low, high = np.minimum(a, b), np.maximum(a, b)
        a, b = low, np.where(low == high, high, parent[high])
        if (a == b).all():
            break
        columns.append(b)
    return np.stack(columns, axis=1), a == b


def _as_sets(rows: Array) -> tuple[Array, Array]:
    """Each row's distinct values, sorted and padded with PAD, and their number."""
    rows = np.sort(rows, axis=1)
    rows[:, 1:][rows[:, 1:] == rows[:, :-1]] = PAD
    rows.sort(axis=1)
    size = (rows != PAD).sum(axis=1)
    return rows[:, : int(size.max(initial=1))], size


def _excuses(a: Array, b: Array, feature: Array, parent: Array) -> tuple[Array, Array, Array, Array, Array]:
    """For contacts sorted by (pair of features, a, b): rows (contact, set, complete, joins a to b), and which
    contacts were compared with all that came before them."""
    index = np.arange(len(a))
    keys = np.sort(pack(a, b))
    own = feature[a] == feature[b]
    new_pair = changes(pack(feature[a], feature[b]))
    # Where the contact next to this one toward the root exists, it stands for all earlier ones beyond it.
    via_a = (parent[a] != a) & contains(keys, pack(parent[a], b)) & ~own
    via_b = (parent[b] != b) & contains(keys, pack(a, parent[b])) & ~own
    pair_start = np.maximum.accumulate(np.where(new_pair, index, 0))
    row_start = np.maximum.accumulate(np.where(new_pair | changes(a), index, 0))
    earlier = np.where(via_a & via_b, 0, index - np.where(via_a, row_start, pair_start))
    compared = np.minimum(earlier, MAX_EARLIER)
    i, j = spread(index - compared, compared)
    needed = ~(via_b[i] & (b[j] < b[i]))
    i, j = i[needed], j[needed]
    crossed, inner, up_a, up_b = own[i], index[own], index[via_a], index[via_b]
    contact = np.concatenate([inner, up_a, up_b, i, i[crossed]])
    to_a = np.concatenate([b[inner], parent[a[up_a]], a[up_b], a[j], b[j[crossed]]])
    to_b = np.concatenate([b[inner], b[up_a], parent[b[up_b]], b[j], a[j[crossed]]])
    path_a, whole_a = _paths(a[contact], to_a, parent)
    path_b, whole_b = _paths(b[contact], to_b, parent)
    joins = np.arange(len(contact)) < len(inner)
    return contact, np.hstack([path_a, path_b]), whole_a & whole_b, joins, earlier == compared


def _contact_terms(a: Array, b: Array, feature: Array, parent: Array) -> tuple[list[tuple[Array, ...]], Array, Array]:
    """Blocks of terms (contact, size, vertices, sign, far), and whether each contact's charge is exact, or left out."""
    n = len(a)
    contact, sets, whole, joins, exact = _excuses(a, b, feature, parent)
    sets, size = _as_sets(sets)
    # A contact within one feature is free in the unstitched feature, so it is never charged without that excuse.
    lost, distant = marked(n, contact[joins & ~whole]), marked(n, contact[joins & (size > NEAR)])
    todo = sort_order(contact, ~whole, ~joins, size)
    todo = todo[~lost[contact[todo]]]
    chosen = np.full((MAX_EXCUSES, n), -1)
    for slot in chosen:
        best = todo[changes(contact[todo])]
        best = best[whole[best]]
        slot[contact[best]] = best
        pick = slot[contact[todo]]
        rows, implied = sets[todo], pick >= 0
        for column in range(int(size[best].max(initial=0))):
            member = sets[pick, column]
            implied &= (member == PAD) | (rows == member[:, None]).any(axis=1)
        todo = todo[~implied]
    exact[contact[todo]] = False

    kept = np.flatnonzero(~lost)
    pairs = np.stack([a[kept], b[kept]], axis=1).ravel()
    blocks: list[tuple[Array, ...]] = [(kept, np.full(len(kept), 2), pairs, np.ones(len(kept), int), distant[kept])]
    for last, slot in enumerate(chosen):
        rows = np.flatnonzero(slot >= 0)
        for count in range(last, -1, -1):
            for others in itertools.combinations(range(last), count):
                picks = chosen[[*others, last]][:, rows]
                union, members = _as_sets(np.hstack([sets[p, : int(size[p].max(initial=1))] for p in picks]))
                if count == last:
                    distant[rows[members > NEAR]] = True
                blocks.append(
                    (rows, members, union[union != PAD], np.full(len(rows), (-1) ** (count + 1)), distant[rows])
                )
    return blocks, exact, lost


def build_costs(graph: Graph, rules: Rules) -> Costs:
    """Terms whose sum is `graph.cost`, but for charges that are not exact and contacts very far along one feature."""
    parent, rank, looped = _spanning_forest(graph)
    segment = np.empty_like(rank)
    segment[rank] = np.arange(len(rank))
    parent = rank[parent[segment]].astype(np.int32)
    adjoining = contains(np.sort(pair_keys(graph.cut_u, graph.cut_v)), pack(graph.u, graph.v))
    a, b = distinct_pairs(rank[graph.u[~adjoining]], rank[graph.v[~adjoining]])
    order = sort_order(graph.feature[a], graph.feature[b])
    a, b = a[order].astype(np.int32), b[order].astype(np.int32)

    starts = np.flatnonzero(changes(graph.feature[a]))
    limits = [*starts[changes(starts // 20_000)].tolist(), len(a)]
    blocks: list[tuple[Array, ...]] = []
    exact = np.ones(len(a) + len(graph.cut_u), bool)
    lost = np.zeros(len(a), bool)
    for first, last in zip(limits, limits[1:]):
        optional_checkpoint()
        span = slice(first, last)
        found, exact[span], lost[span] = _contact_terms(a[span], b[span], graph.feature, parent)
        blocks += [(c + first, size, segment[v], sign * rules.conflict, far) for c, size, v, sign, far in found]
    alone = changes(pack(graph.feature[a], graph.feature[b]))
    exact[: len(a)] &= ~(looped[a] | looped[b]) | (alone & (graph.feature[a] != graph.feature[b]))

    cuts, ones = len(a) + np.arange(len(graph.cut_u)), np.ones(len(graph.cut_u), np.int64)
    blocks.append((cuts, ones, graph.cut_u, rules.stitch * ones, ones < 0))
    blocks.append(
        (cuts, 2 * ones, np.stack([graph.cut_u, graph.cut_v], axis=1).ravel(), -rules.stitch * ones, ones < 0)
    )
    charge, size, vertex, weight, far = (np.concatenate(column) for column in zip(*blocks))
    terms = Terms(size, vertex, weight, np.full(len(size), FREE, np.int8))
    return Costs(
        terms, charge, far, exact, np.concatenate([segment[a], graph.cut_u]), (segment[a[lost]], segment[b[lost]])
    )
