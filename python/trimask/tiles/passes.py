"""The passes of a tiled run, between the survey and the output. PASSES lists them, and docs/engine.md tells them.

Each pass is a set of independent tasks, which hand their results on through the store. A pass that runs a second time,
as without stitches or with other masks for the rails, does so on a *branch* of the store.

The names of the stages, such as "drafts" for the previews and the floors, are public: they are keys of the report's
`seconds`.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Callable, NamedTuple

import numpy as np

from ..config.methods import DEFAULT_METHOD
from ..config.rules import DensityLimit
from ..config.settings import Settings
from ..engine.bounds.partial import ChipBound, chip_bound
from ..engine.density.limit import RAILS_NOTE
from ..engine.density.rails import Rails, plan_rails
from ..engine.outcome import Conflicts
from ..engine.unstitched import Colorer
from ..errors import OutOfTime
from ..geometry.bins import Bins
from ..geometry.boxes import Boxes
from ..geometry.windows import WindowAreas, Windows
from ..graph.density import are_over, standing
from ..runtime.progress import current, out_of_time, seconds_to_spend
from ..runtime.records import record
from .density import chip_bins
from .equal_steps import Shift, copy_step, find_models
from .floors import find_floor
from .grid import BALANCE, DENSITY, PHASES, REVISIT, SEAMS, TILE, Grid, Step, Tile
from .groups import Groups
from .lattices import MasksById, Preview, preset_tile, preview_tile, rigid_tiles
from .previous import Shared, agree, match_tile, publish_kept
from .runner import Runner, Stage, Task
from .solving import solve_step
from .stakes import Stakes, choose_sample
from .store import Store
from .survey import TileSummary, result_name, result_names
from .tally import Tally, TileMasks, chip_conflicts, tally_tile
from .view import VOTE, Patch, home_first
from .votes import Trial, Votes, rails_may_be_held, try_rails, votes_from

NO_MASKS = MasksById.join([])
STAGES = {
    TILE: ("tiles", 0.4, 0.7),
    SEAMS: ("seams", 0.7, 0.78),
    REVISIT: ("polish", 0.78, 0.8),
    DENSITY: ("density", 0.8, 0.9),
    BALANCE: ("balance", 0.9, 0.92),
}
"""For each kind of step, the name of its `Stage`, and the shares of the run at which that begins and ends."""


@record
class ChipColoring:
    """A chip with masks. The polygons are in the store."""

    store: Store
    prefix: str
    """Of the names of the tally's results."""
    later_kinds: tuple[int, ...]
    """The kinds of steps that the tiles got after the seams. See `Grid`."""
    bound: ChipBound
    notes: set[str]
    tallies: list[Tally]
    conflicts: Conflicts
    stitches: Boxes

    def masks_of(self, tile: Tile) -> TileMasks:
        return self.store.load(result_name(f"{self.prefix}masks", tile), TileMasks)


class Chip(Colorer[ChipColoring]):
    """What the passes hand on. All polygons stay in the store."""

    colored: ChipColoring

    def __init__(
        self,
        runner: Runner,
        grid: Grid,
        bins: Bins,
        windows: Windows,
        summaries: dict[Tile, TileSummary],
        settings: Settings,
    ) -> None:
        self.runner, self.grid, self.summaries, self.settings = runner, grid, summaries, settings
        self.bins, self.windows = bins, windows
        self.store, self.groups = runner.store, Groups(summaries)
        self._previews: dict[Tile, Preview] = {}
        self._tiles_with_floor = 0
        """How many have their floors added to `floor`."""
        self._stopgaps: dict[Settings, ChipColoring] = {}

    def preview_tiles(self) -> None:
        self.groups.publish(self.store, self.groups.precolor, VOTE, NO_MASKS)
        tasks = [
            self._task(self.store, tile, ["preview", "interior", "stakes", "votes"], preview_tile, self.settings)
            for tile in self.summaries
        ]
        self.runner.run(Stage("drafts", 0.25, 0.32, tasks))
        self._previews = {tile: self.store.load(result_name("preview", tile), Preview) for tile in self.summaries}

    def preset_lattices(self) -> None:
        tasks: dict[Tile, Task] = {}
        for tile in rigid_tiles(self._previews):
            earlier = [other for other in home_first(tile) if other in tasks]
            task = self._task(self.store, tile, ["presets"], preset_tile, self.settings, earlier)
            tasks[tile] = replace(task, after=tuple(result_name("presets", other) for other in earlier))
        if tasks:
            self.runner.run(Stage("seeds", 0.32, 0.36, list(tasks.values())))
        self.grid = replace(self.grid, preset=frozenset(tasks))

    def color_at_least_cost(self) -> None:
        previews = self._previews.values()
        if not any([preview.can_stitch for preview in previews]):
            self.settings = self.settings.without_stitches
        must_stitch = self.groups.must_stitch or any([preview.must_stitch for preview in previews])
        self.floor = math.inf if must_stitch else 0
        self.colored = self.best(self.settings)

    def repair_previous_masks(self) -> None:
        store, results = self.store, ["matched", "traces", "shared"]
        for phase in (VOTE, 0):
            self.groups.publish(store, self.groups.precolor, phase, NO_MASKS)
        tasks = [self._task(store, tile, results, match_tile, self.settings) for tile in self.summaries]
        self.runner.run(Stage("recall", 0.25, 0.4, tasks))
        shared = {tile: store.load(result_name("shared", tile), Shared) for tile in self.summaries}
        for tile, colors in agree(shared, self.settings.masks).items():
            publish_kept(store, tile, colors)
        self.colored = self._solve_and_tally(store, self.settings)

    def meet_density_limit(self) -> None:
        """Other masks for the rails, and then moves within each tile. Neither may add a conflict."""
        cheapest, settings, limit = self.colored, self.settings, self.settings.density_limit
        assert limit is not None
        in_bins = self._in_bins(cheapest)
        uneven, best = in_bins.keys[are_over(in_bins.areas.T, limit)], cheapest
        if not len(uneven) or out_of_time():
            return
        standing_of = partial(self._standing, limit)
        plan = plan_rails(Rails.join([tally.rails for tally in cheapest.tallies]), uneven, settings.masks)
        if plan.changes_anything():
            anchors = MasksById(plan.ids[~plan.is_constrained], plan.wanted[~plan.is_constrained])
            turned = self._elect_solve_and_tally(self.store.on_branch("rails"), settings.at_normal_effort, anchors)
            if len(turned.conflicts) > len(cheapest.conflicts):
                best = replace(cheapest, notes={*cheapest.notes, RAILS_NOTE})
            else:
                best = min(cheapest, turned, key=standing_of)
        self.grid = replace(self.grid, later_kinds=(*best.later_kinds, DENSITY))
        evened = replace(self._solve_and_tally(best.store, settings, first_kind=DENSITY), notes=best.notes)
        is_better = len(evened.conflicts) <= len(cheapest.conflicts) and standing_of(evened) < standing_of(best)
        self.colored = replace(evened if is_better else best, bound=cheapest.bound)

    def balance_within_limit(self) -> None:
        """Balance takes slanted pieces for rectangles, and so may misjudge a bin. Then the masks stay as they were."""
        before, limit = self.colored, self.settings.density_limit
        if limit is None or out_of_time():
            return
        self.grid = replace(self.grid, later_kinds=(*before.later_kinds, BALANCE))
        balanced = self._solve_and_tally(before.store, self.settings, first_kind=BALANCE)
        if (
            len(balanced.conflicts) <= len(before.conflicts)
            and self._standing(limit, balanced)[0] <= self._standing(limit, before)[0]
        ):
            self.colored = replace(balanced, bound=before.bound, notes=before.notes)

    def _in_bins(self, colored: ChipColoring) -> WindowAreas:
        return WindowAreas.sum([*chip_bins(colored.store, self.grid, self.bins, colored.prefix)])

    def _standing(self, limit: DensityLimit, colored: ChipColoring) -> tuple[float, ...]:
        return standing(self._in_bins(colored).areas.T, limit, len(colored.stitches))

    # What `Colorer` needs

    def attempt(self, settings: Settings) -> ChipColoring:
        if settings in self._stopgaps:
            return self._stopgaps[settings]
        if self._stopgaps and out_of_time():
            raise OutOfTime
        store = self.store if settings == self.settings else self.store.on_branch("unstitched")
        return self._elect_solve_and_tally(store, settings)

    def stopgap(self, settings: Settings) -> ChipColoring | None:
        """Tiles that come after the limit are poor, so a run without stitches goes first."""
        if not settings.stitches or self.floor == math.inf:
            return None
        quick = self._elect_solve_and_tally(self.store.on_branch("stopgap"), settings.quickest)
        self._stopgaps[settings.quickest] = quick
        return replace(quick, bound=ChipBound(0, 0))

    def has_floor_of(self, cost: int) -> bool:
        """Finds floors until they reach the cost: first of the fullest tiles, then of as many as those suggest."""
        tiles = sorted(self.summaries, key=lambda tile: -self.summaries[tile].owned)
        while self.floor < cost and self._tiles_with_floor < len(tiles):
            done = self._tiles_with_floor
            some = tiles[done : max(math.ceil(done * cost / max(self.floor, 1)), done + current().workers)]
            tasks = [self._task(self.store, tile, ["floor"], find_floor, self.settings) for tile in some]
            self.runner.run(Stage("drafts", 0.92, 0.92, tasks))
            self.floor += sum(self.store.load(result_name("floor", tile), int) for tile in some)
            self._tiles_with_floor += len(some)
        return cost <= self.floor

    def cost(self, result: ChipColoring) -> int:
        weights = self.settings.weights
        return weights.conflict * len(result.conflicts) + weights.stitch * len(result.stitches)

    def cheaper(self, stitched: ChipColoring, unstitched: ChipColoring) -> ChipColoring:
        return replace(min(stitched, unstitched, key=self.cost), bound=stitched.bound)

    # One coloring of the chip

    def _elect_solve_and_tally(self, store: Store, settings: Settings, anchors: MasksById = NO_MASKS) -> ChipColoring:
        self.grid = replace(self.grid, later_kinds=(REVISIT,) if settings.is_thorough else ())
        masks = self._elect(store, settings, anchors)
        # Where balance works on fixed bins, a copy has to lie a whole number of bins from its model.
        bin_pitch = 1 if settings.for_the_limit.in_windows else self.bins.step
        pitch = math.lcm(settings.lengths.grid, bin_pitch)
        models = find_models(self.grid, self.grid.steps(), partial(self._look, masks), pitch)
        return self._solve_and_tally(store, settings, models=models)

    def _look(self, masks: Mapping[Tile, str], tiles: Sequence[Tile]) -> Hashable:
        """For `equal_steps.py`. `masks` has digests of what was elected."""

        def of_tile(tile: Tile) -> Hashable:
            if tile in self.summaries:
                return self.summaries[tile].look, masks[tile], tile in self.grid.preset
            return tile if tile in self.grid.barring else None

        return *map(of_tile, tiles), self.groups.long_features.joined_in(tiles)

    def _elect(self, store: Store, settings: Settings, anchors: MasksById) -> dict[Tile, str]:
        """Returns a digest of the masks that each tile begins with."""
        groups = self.groups
        voters = [tile for tile, each in self.summaries.items() if each.fragments or each.same_mask or each.separators]
        votes = self._try_rails(store, settings, voters)

        def presets_of(tile: Tile) -> MasksById:
            return store.trunk.load(result_name("presets", tile), MasksById) if tile in self.grid.preset else NO_MASKS

        def count_votes() -> None:
            presets = MasksById.join([presets_of(tile).among(groups.member) for tile in voters])
            store.save("elected", groups.elect(votes, presets, anchors, settings.masks))

        self.runner.run_here(Task(count_votes, store, ("elected",)))
        elected = store.load("elected", np.ndarray)
        return groups.publish(store, elected, 0, anchors, lambda tile, ids: presets_of(tile).of(ids))

    def _try_rails(self, store: Store, settings: Settings, voters: Sequence[Tile]) -> Votes:
        """The trials also decide whether the grid `holds_rails`."""
        flawless_lattices = {tile for tile in self.grid.preset if not self._previews[tile].has_conflicts}
        stakes = {
            tile: store.trunk.load(result_name("stakes", tile), Stakes)
            for tile in voters
            if tile not in flawless_lattices
        }
        sample = choose_sample(stakes)
        tasks = [self._task(store, tile, ["trial"], try_rails, settings, own) for tile, own in sample.shares.items()]
        self.runner.run(Stage("rails", 0.36, 0.4, tasks))
        trials = [store.load(result_name("trial", tile), Trial) for tile in sample.shares]
        too_close = Votes.join([store.trunk.load(result_name("votes", tile), Votes) for tile in voters])
        of_chip = Stakes.join([*stakes.values()])
        self.grid = replace(self.grid, holds_rails=rails_may_be_held(trials, of_chip, too_close))
        return Votes.join([too_close, votes_from(trials, of_chip, sample.pooled)])

    def _solve_and_tally(
        self, store: Store, settings: Settings, first_kind: int = TILE, models: Mapping[Step, Step] | None = None
    ) -> ChipColoring:
        """The store has the steps of earlier kinds already, and keeps its earlier tally."""
        prefix = {TILE: "", DENSITY: "evened-", BALANCE: "balanced-"}[first_kind]
        steps = self.grid.steps()
        stages: list[Stage] = []
        for kind in sorted({step.kind for step in steps if step.kind >= first_kind}):
            if kind == REVISIT:  # It shares out the time that the earlier steps have left.
                self.runner.run(*stages)
                stages = []
            stages.append(self._stage_of(store, settings, [step for step in steps if step.kind == kind], models or {}))
        results = [prefix + name for name in ("masks", "bins", "windows", "rim", "counts")]
        tasks = []
        for tile in self.summaries:
            task = self._task(store, tile, results, tally_tile, settings, self.bins, self.windows, prefix)
            tasks.append(replace(task, after=_names(self.grid.steps_seen_in(home_first(tile), PHASES))))
        self.runner.run(*stages, Stage("tally", 0.8, 0.92, tasks))
        tallies = [store.load(result_name(results[-1], tile), Tally) for tile in self.summaries]
        stitches = Boxes.join([tally.stitches for tally in tallies])
        partial_bounds, notes = [], set()
        for step in steps:
            patch = store.load(step.name, Patch)
            partial_bounds.append((step.phase, patch.partial_bounds))
            notes.update(patch.notes.splitlines())
        conflicts, bound = chip_conflicts(tallies, settings), chip_bound(partial_bounds)
        return ChipColoring(store, prefix, self.grid.later_kinds, bound, notes, tallies, conflicts, stitches)

    def _stage_of(self, store: Store, settings: Settings, steps: list[Step], models: Mapping[Step, Step]) -> Stage:
        """For the steps of one kind."""
        grid, tasks, long = self.grid, [], self.groups.long_features
        seconds = _seconds_for_each([step for step in steps if models.get(step, step) == step])
        first_id = {tile: long.first_id(tile) for tile in long.tiles}
        for step in steps:
            if (model := models.get(step, step)) == step:
                work = partial(solve_step, store, grid.around(step.tile), settings, self.bins, step, seconds)
                after = grid.steps_seen_in(step.tiles(), step.phase)
            else:
                work, after = (
                    partial(copy_step, store, model, step, Shift.between(model, step, grid, first_id)),
                    [model],
                )
            tasks.append(Task(work, store, (step.name,), _names(after)))
        return Stage(*STAGES[steps[0].kind], tasks)

    def _task(self, store: Store, tile: Tile, saves: Sequence[str], work: Callable[..., None], *given: object) -> Task:
        """`work` takes the store, the grid, what is given and the tile. `saves` names its results."""
        return Task(partial(work, store, self.grid.around(tile), *given, tile), store, result_names(tile, *saves))


class Pass(NamedTuple):
    take: Callable[[Chip], None]
    is_due: Callable[[Chip], bool]


def _starts_afresh(chip: Chip) -> bool:
    return not chip.grid.keeps_masks


PASSES = (
    Pass(Chip.preview_tiles, _starts_afresh),
    # Another method would not start from the presets, and be walled in by them.
    Pass(Chip.preset_lattices, lambda chip: _starts_afresh(chip) and chip.settings.method == DEFAULT_METHOD),
    Pass(Chip.color_at_least_cost, _starts_afresh),
    Pass(Chip.repair_previous_masks, lambda chip: chip.grid.keeps_masks),
    Pass(Chip.meet_density_limit, lambda chip: _starts_afresh(chip) and chip.settings.density_limit is not None),
    Pass(Chip.balance_within_limit, lambda chip: _starts_afresh(chip) and chip.settings != chip.settings.for_the_limit),
)


def run_passes(chip: Chip) -> ChipColoring:
    for each in PASSES:
        if each.is_due(chip):
            each.take(chip)
    return chip.colored


def _names(steps: Sequence[Step]) -> tuple[str, ...]:
    return tuple(step.name for step in steps)


def _seconds_for_each(steps: Sequence[Step]) -> float | None:
    """A step's share of the time that is left, or None without a limit."""
    seconds = seconds_to_spend()
    turns = sum(-(-count // current().workers) for count in Counter(step.phase for step in steps).values())
    return None if seconds is None else seconds / turns
