"""The passes between the survey and the output. Each is a set of independent tasks.

    drafts.py          color each tile alone, without stitches
    seeding.py         color the domains that cross tiles, wave by wave
    blocs.py           give a mask to each feature that crosses tiles, or has a tether
    solving.py         four phases of tiles, four of seams, and for a thorough effort four of tiles again
    tally.py           cut out the pieces, and count; chip_counts.py adds up the tiles

Allowing stitches must not raise the cost. Where the drafts cannot rule that out, the last three passes run a second
time without stitches, on a branch of the store, and the cheaper result is kept. Under a time limit, that comes first.

Where bins are over a density limit, those passes run on yet another branch, with the rails anchored as `rail_plan.py`
wants them. The better result is then evened out, in four more phases of tiles.

From earlier masks, `recalling.py` stands in for the first three passes, and `mending.py` for `solving.py`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Callable

import numpy as np

from ...config.methods import DEFAULT_METHOD
from ...config.rules import DensityLimit
from ...config.settings import Settings
from ...flow.density_limit import RAILS_NOTE
from ...flow.outcome import Conflicts
from ...flow.steps import for_draft
from ...geometry.bins import Bins
from ...geometry.boxes import Boxes
from ...graph.density import are_over, standing
from ...runtime.progress import current, out_of_time, seconds_to_spend
from .blocs import Blocs
from .bound import ChipBound, chip_bound
from .chip_counts import chip_areas, chip_conflicts
from .drafts import Draft, draft_tile
from .grid import EVENING, PHASES, REVISIT, TILE, TILE_PHASES, Grid, Step, Tile
from .rail_plan import plan_rails
from .recalling import Shared, agree, publish_kept, recall_tile
from .runner import Runner, Task
from .seeding import Seeds, seed_tile, waves
from .solving import solve_step
from .store import Store
from .survey import Digest, tile_name, tile_names
from .tally import Tally, TileMasks, tally_tile
from .view import VOTE, Patch, home_first
from .votes import Votes, vote

NO_ANCHORS = Seeds.join([])
PHASE_STAGES = ("tiles", "seams", "polish", "density")
PHASE_BEGINS = np.interp(np.arange(PHASES + 1) / TILE_PHASES, [0, 1, 2, 3, 4], [0.4, 0.7, 0.78, 0.8, 0.92])
"""The share of a run that is done before each phase."""


@dataclass(frozen=True, eq=False)
class Colored:
    """A chip with masks. The polygons are in the store."""

    store: Store
    prefix: str
    """Of the names of the tally's results."""
    later_kinds: tuple[int, ...]
    """As in `Grid`."""
    bound: ChipBound
    notes: set[str]
    tallies: list[Tally]
    conflicts: Conflicts
    stitches: Boxes

    def cost(self, settings: Settings) -> int:
        return settings.rules.conflict * len(self.conflicts) + settings.rules.stitch * len(self.stitches)

    def standing(self, limit: DensityLimit) -> tuple[float, ...]:
        return standing(chip_areas(self.tallies).areas, limit, len(self.stitches))

    def masks_of(self, tile: Tile) -> TileMasks:
        return self.store.load(tile_name(f"{self.prefix}masks", tile), TileMasks)


class Passes:
    def __init__(self, runner: Runner, grid: Grid, bins: Bins, digests: dict[Tile, Digest]) -> None:
        self.runner, self.grid, self.bins, self.digests = runner, grid, bins, digests
        self.blocs = Blocs(digests)

    def color(self, settings: Settings) -> Colored:
        if self.grid.keeps_masks:
            return self._from_earlier(settings)
        cheapest = self._cheapest(settings)
        if settings.density_limit is None:
            return cheapest
        return replace(self._under_limit(cheapest, settings, settings.density_limit), bound=cheapest.bound)

    def _from_earlier(self, settings: Settings) -> Colored:
        store, kinds = self.runner.store, ["recalled", "traces", "shared"]
        for phase in (VOTE, 0):
            self.blocs.publish(store, self.blocs.precolor, phase, NO_ANCHORS)
        tasks = [self._task(store, tile, kinds, recall_tile, settings) for tile in self.digests]
        self.runner.run("recall", (0.25, 0.4), tasks)
        shared = {tile: store.load(tile_name("shared", tile), Shared) for tile in self.digests}
        for tile, colors in agree(shared, settings.masks).items():
            publish_kept(store, tile, colors)
        return self._solved_and_counted(store, settings)

    def _under_limit(self, cheapest: Colored, settings: Settings, limit: DensityLimit) -> Colored:
        keys, areas = chip_areas(cheapest.tallies)
        uneven, best = keys[are_over(areas, limit)], cheapest
        if not len(uneven) or out_of_time():
            return cheapest
        if anchors := plan_rails([tally.rails for tally in cheapest.tallies], uneven, settings.masks):
            turned = self._color(self.runner.store.on_branch("rails"), replace(settings, is_thorough=False), anchors)
            if len(turned.conflicts) > len(cheapest.conflicts):
                best = replace(cheapest, notes={*cheapest.notes, RAILS_NOTE})
            else:
                best = min(cheapest, turned, key=lambda colored: colored.standing(limit))
        self.grid = replace(self.grid, later_kinds=(*best.later_kinds, EVENING))
        evened = replace(self._solved_and_counted(best.store, settings, first_kind=EVENING), notes=best.notes)
        is_better = len(evened.conflicts) <= len(cheapest.conflicts) and evened.standing(limit) < best.standing(limit)
        return evened if is_better else best

    def _cheapest(self, settings: Settings) -> Colored:
        store = self.runner.store
        self.blocs.publish(store, self.blocs.precolor, VOTE, NO_ANCHORS)
        drafts = self._draft(settings)
        if settings.method == DEFAULT_METHOD:  # Another method would not start from the seeds, and be walled in.
            self._seed(settings, waves(drafts))
        unstitched = replace(settings, stitches=False)
        if not settings.stitches or not any([draft.can_stitch for draft in drafts.values()]):
            return self._color(store, unstitched)

        if self.blocs.must_stitch or any([draft.must_stitch for draft in drafts.values()]):
            return self._color(store, settings)
        return self._color_no_dearer_than_unstitched(settings, floor=sum(draft.floor for draft in drafts.values()))

    def _color_no_dearer_than_unstitched(self, settings: Settings, floor: int) -> Colored:
        """The *rivals* are runs without stitches. Their own bounds know nothing of stitches, and do not count."""
        store, unstitched, rivals = self.runner.store, replace(settings, stitches=False), {}
        if current().deadline is not None:  # Tiles that come after the limit are poor, so a quick answer goes first.
            quick = for_draft(settings)
            stopgap = rivals[quick] = self._color(store.on_branch("stopgap"), quick)
            if out_of_time():
                return replace(stopgap, bound=ChipBound(0, 0))
        stitched = self._color(store, settings)
        if stitched.cost(settings) > floor and unstitched not in rivals and not out_of_time():
            rivals[unstitched] = self._color(store.on_branch("unstitched"), unstitched)
        best = min([stitched, *rivals.values()], key=lambda colored: colored.cost(settings))
        return replace(best, bound=stitched.bound)

    def _task(self, store: Store, tile: Tile, kinds: Sequence[str], work: Callable[..., None], *given: object) -> Task:
        """`work` takes the store, the grid, what is given and the tile. It saves results of these kinds."""
        return Task(partial(work, store, self.grid.around(tile), *given, tile), store, tile_names(tile, *kinds))

    def _draft(self, settings: Settings) -> dict[Tile, Draft]:
        store = self.runner.store
        tasks = [self._task(store, tile, ["draft", "interior"], draft_tile, settings) for tile in self.digests]
        self.runner.run("drafts", (0.25, 0.32), tasks)
        return {tile: store.load(tile_name("draft", tile), Draft) for tile in self.digests}

    def _seed(self, settings: Settings, wave_of: dict[Tile, int]) -> None:
        in_wave: list[list[Task]] = [[] for _ in range(max(wave_of.values(), default=-1) + 1)]
        for tile, wave in wave_of.items():
            earlier = [other for other in home_first(tile) if wave_of.get(other, wave) < wave]
            in_wave[wave].append(self._task(self.runner.store, tile, ["seeds"], seed_tile, settings, earlier))
        done = np.linspace(0.32, 0.36, len(in_wave) + 1)
        for wave, tasks in enumerate(in_wave):
            self.runner.run("seeds", (done[wave], done[wave + 1]), tasks)
        self.grid = replace(self.grid, seeded=frozenset(wave_of))

    def _color(self, store: Store, settings: Settings, anchors: Seeds = NO_ANCHORS) -> Colored:
        self.grid = replace(self.grid, later_kinds=(REVISIT,) if settings.is_thorough else ())
        self._color_blocs(store, settings, anchors)
        return self._solved_and_counted(store, settings)

    def _solved_and_counted(self, store: Store, settings: Settings, first_kind: int = TILE) -> Colored:
        """The store has the steps of earlier kinds already, and keeps its earlier tally."""
        prefix = "evened-" if first_kind == EVENING else ""
        steps, kinds = self._solve(store, settings, first_kind), [f"{prefix}masks", f"{prefix}counts"]
        tasks = [self._task(store, tile, kinds, tally_tile, settings, self.bins, prefix) for tile in self.digests]
        self.runner.run("tally", (0.8, 0.92), tasks)
        tallies = [store.load(tile_name(kinds[1], tile), Tally) for tile in self.digests]
        stitches = Boxes.join([tally.stitches for tally in tallies])
        claims, notes = [], set()
        for step in steps:
            patch = store.load(step.name, Patch)
            claims.append((step.phase, patch.claims))
            notes.update(patch.notes.splitlines())
        conflicts, bound = chip_conflicts(tallies, settings), chip_bound(claims)
        return Colored(store, prefix, self.grid.later_kinds, bound, notes, tallies, conflicts, stitches)

    def _color_blocs(self, store: Store, settings: Settings, anchors: Seeds) -> None:
        runner, blocs = self.runner, self.blocs
        voters = [
            tile for tile, digest in self.digests.items() if digest.fragments or digest.links or digest.separators
        ]
        tasks = [self._task(store, tile, ["votes"], vote, settings, self.bins) for tile in voters]
        runner.run("rails", (0.36, 0.4), tasks)

        def seeds_of(tile: Tile) -> Seeds:
            return store.trunk.load(tile_name("seeds", tile), Seeds) if tile in self.grid.seeded else Seeds.join([])

        def count_votes() -> None:
            votes = Votes.join([store.load(tile_name("votes", tile), Votes) for tile in voters])
            seeds = Seeds.join([seeds_of(tile).among(blocs.member) for tile in voters])
            store.save("rails", blocs.elect(votes, seeds, anchors, settings))

        for task in runner.due([Task(count_votes, store, ("rails",))]):
            task.work()
        blocs.publish(store, store.load("rails", np.ndarray), 0, anchors, lambda tile, names: seeds_of(tile).of(names))

    def _solve(self, store: Store, settings: Settings, first_kind: int) -> list[Step]:
        """Returns all steps, with those that were taken before."""
        grid = self.grid
        taken = {step for tile in grid.drawn for step in grid.steps_changing(tile)}
        steps = sorted(taken, key=lambda step: (step.phase, step.row, step.column))
        for phase in sorted({step.phase for step in steps if step.kind >= first_kind}):
            chosen, tasks = [step for step in steps if step.phase == phase], []
            seconds = _seconds_for_each(len(chosen), phases_left=max(EVENING * TILE_PHASES - phase, 1))
            for step in chosen:
                work = partial(
                    solve_step, store, grid.around((step.column, step.row)), settings, self.bins, step, seconds
                )
                tasks.append(Task(work, store, (step.name,)))
            self.runner.run(PHASE_STAGES[phase // TILE_PHASES], (PHASE_BEGINS[phase], PHASE_BEGINS[phase + 1]), tasks)
        return steps


def _seconds_for_each(tasks: int, phases_left: int) -> float | None:
    """A task's share of the time that is left, or None without a limit."""
    seconds = seconds_to_spend()
    turns = -(-tasks // current().workers)
    return None if seconds is None else seconds / phases_left / turns
