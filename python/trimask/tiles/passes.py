"""The passes of a tiled run, between the survey and the output. PASSES lists them, and docs/engine.md tells them.

Each pass is a set of independent tasks, which hand their results on through the store. A pass that runs a second time,
as without stitches or with other masks for the rails, does so on a *branch* of the store.

The names that go to `Runner.run`, such as "drafts" for the previews, are public: they are keys of the report's
`seconds`.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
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
from ..geometry.windows import Windows
from ..graph.density import are_over, standing
from ..runtime.progress import current, out_of_time, seconds_to_spend
from .executors import Runner, Task
from .grid import BALANCE, DENSITY, PHASES, REVISIT, TILE, TILE_PHASES, Grid, Step, Tile
from .groups import Groups
from .lattices import MasksById, Preview, preset_tile, preview_tile, waves
from .previous import Shared, agree, match_tile, publish_kept
from .solving import solve_step
from .store import Store
from .survey import TileSummary, result_name, result_names
from .tally import Tally, TileMasks, chip_areas, chip_conflicts, tally_tile
from .view import VOTE, Patch, home_first
from .votes import Votes, vote

NO_MASKS = MasksById.join([])
PHASE_STAGES = ("tiles", "seams", "polish", "density", "balance")
PHASE_BEGINS = np.interp(np.arange(PHASES + 1) / TILE_PHASES, range(6), [0.4, 0.7, 0.78, 0.8, 0.9, 0.92])
"""The share of a run that is done before each phase."""


@dataclass(frozen=True, eq=False)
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

    def standing(self, limit: DensityLimit) -> tuple[float, ...]:
        return standing(chip_areas(self.tallies).areas, limit, len(self.stitches))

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
        self._stopgaps: dict[Settings, ChipColoring] = {}

    def preview_tiles(self) -> None:
        self.groups.publish(self.store, self.groups.precolor, VOTE, NO_MASKS)
        tasks = [
            self._task(self.store, tile, ["preview", "interior"], preview_tile, self.settings)
            for tile in self.summaries
        ]
        self.runner.run("drafts", (0.25, 0.32), tasks)
        self._previews = {tile: self.store.load(result_name("preview", tile), Preview) for tile in self.summaries}

    def preset_lattices(self) -> None:
        wave_of = waves(self._previews)
        in_wave: list[list[Task]] = [[] for _ in range(max(wave_of.values(), default=-1) + 1)]
        for tile, wave in wave_of.items():
            earlier = [other for other in home_first(tile) if wave_of.get(other, wave) < wave]
            in_wave[wave].append(self._task(self.store, tile, ["presets"], preset_tile, self.settings, earlier))
        done = np.linspace(0.32, 0.36, len(in_wave) + 1)
        for wave, tasks in enumerate(in_wave):
            self.runner.run("seeds", (done[wave], done[wave + 1]), tasks)
        self.grid = replace(self.grid, preset=frozenset(wave_of))

    def color_at_least_cost(self) -> None:
        previews = self._previews.values()
        if not any([preview.can_stitch for preview in previews]):
            self.settings = self.settings.without_stitches
        must_stitch = self.groups.must_stitch or any([preview.must_stitch for preview in previews])
        self.floor = math.inf if must_stitch else sum(preview.floor for preview in previews)
        self.colored = self.best(self.settings)

    def repair_previous_masks(self) -> None:
        store, results = self.store, ["matched", "traces", "shared"]
        for phase in (VOTE, 0):
            self.groups.publish(store, self.groups.precolor, phase, NO_MASKS)
        tasks = [self._task(store, tile, results, match_tile, self.settings) for tile in self.summaries]
        self.runner.run("recall", (0.25, 0.4), tasks)
        shared = {tile: store.load(result_name("shared", tile), Shared) for tile in self.summaries}
        for tile, colors in agree(shared, self.settings.masks).items():
            publish_kept(store, tile, colors)
        self.colored = self._solve_and_tally(store, self.settings)

    def meet_density_limit(self) -> None:
        """Other masks for the rails, and then moves within each tile. Neither may add a conflict."""
        cheapest, settings, limit = self.colored, self.settings, self.settings.density_limit
        assert limit is not None
        keys, areas = chip_areas(cheapest.tallies)
        uneven, best = keys[are_over(areas, limit)], cheapest
        if not len(uneven) or out_of_time():
            return
        plan = plan_rails(Rails.join([tally.rails for tally in cheapest.tallies]), uneven, settings.masks)
        if plan.changes_anything():
            anchors = MasksById(plan.ids[~plan.is_constrained], plan.wanted[~plan.is_constrained])
            turned = self._elect_solve_and_tally(self.store.on_branch("rails"), settings.at_normal_effort, anchors)
            if len(turned.conflicts) > len(cheapest.conflicts):
                best = replace(cheapest, notes={*cheapest.notes, RAILS_NOTE})
            else:
                best = min(cheapest, turned, key=lambda colored: colored.standing(limit))
        self.grid = replace(self.grid, later_kinds=(*best.later_kinds, DENSITY))
        evened = replace(self._solve_and_tally(best.store, settings, first_kind=DENSITY), notes=best.notes)
        is_better = len(evened.conflicts) <= len(cheapest.conflicts) and evened.standing(limit) < best.standing(limit)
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
            and balanced.standing(limit)[0] <= before.standing(limit)[0]
        ):
            self.colored = replace(balanced, bound=before.bound, notes=before.notes)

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

    def cost(self, result: ChipColoring) -> int:
        weights = self.settings.weights
        return weights.conflict * len(result.conflicts) + weights.stitch * len(result.stitches)

    def cheaper(self, stitched: ChipColoring, unstitched: ChipColoring) -> ChipColoring:
        return replace(min(stitched, unstitched, key=self.cost), bound=stitched.bound)

    # One coloring of the chip

    def _elect_solve_and_tally(self, store: Store, settings: Settings, anchors: MasksById = NO_MASKS) -> ChipColoring:
        self.grid = replace(self.grid, later_kinds=(REVISIT,) if settings.is_thorough else ())
        self._elect(store, settings, anchors)
        return self._solve_and_tally(store, settings)

    def _elect(self, store: Store, settings: Settings, anchors: MasksById) -> None:
        groups, tasks = self.groups, []
        voters = [tile for tile, each in self.summaries.items() if each.fragments or each.same_mask or each.separators]
        for tile in voters:
            is_flawless_lattice = tile in self.grid.preset and not self._previews[tile].has_conflicts
            tasks.append(self._task(store, tile, ["votes"], vote, settings, not is_flawless_lattice))
        self.runner.run("rails", (0.36, 0.4), tasks)

        def presets_of(tile: Tile) -> MasksById:
            return store.trunk.load(result_name("presets", tile), MasksById) if tile in self.grid.preset else NO_MASKS

        def count_votes() -> None:
            votes = Votes.join([store.load(result_name("votes", tile), Votes) for tile in voters])
            presets = MasksById.join([presets_of(tile).among(groups.member) for tile in voters])
            store.save("elected", groups.elect(votes, presets, anchors, settings.masks))

        for task in self.runner.due([Task(count_votes, store, ("elected",))]):
            task.work()
        groups.publish(store, store.load("elected", np.ndarray), 0, anchors, lambda tile, ids: presets_of(tile).of(ids))

    def _solve_and_tally(self, store: Store, settings: Settings, first_kind: int = TILE) -> ChipColoring:
        """The store has the steps of earlier kinds already, and keeps its earlier tally."""
        prefix = {TILE: "", DENSITY: "evened-", BALANCE: "balanced-"}[first_kind]
        steps = self._solve(store, settings, first_kind)
        results = [prefix + name for name in ("masks", "windows", "rim", "counts")]
        given = settings, self.bins, self.windows, prefix
        tasks = [self._task(store, tile, results, tally_tile, *given) for tile in self.summaries]
        self.runner.run("tally", (0.8, 0.92), tasks)
        tallies = [store.load(result_name(results[-1], tile), Tally) for tile in self.summaries]
        stitches = Boxes.join([tally.stitches for tally in tallies])
        partial_bounds, notes = [], set()
        for step in steps:
            patch = store.load(step.name, Patch)
            partial_bounds.append((step.phase, patch.partial_bounds))
            notes.update(patch.notes.splitlines())
        conflicts, bound = chip_conflicts(tallies, settings), chip_bound(partial_bounds)
        return ChipColoring(store, prefix, self.grid.later_kinds, bound, notes, tallies, conflicts, stitches)

    def _solve(self, store: Store, settings: Settings, first_kind: int) -> list[Step]:
        """Returns all steps, with those that were taken before."""
        grid = self.grid
        taken = {step for tile in grid.drawn for step in grid.steps_changing(tile)}
        steps = sorted(taken, key=lambda step: (step.phase, step.row, step.column))
        for phase in sorted({step.phase for step in steps if step.kind >= first_kind}):
            chosen, tasks = [step for step in steps if step.phase == phase], []
            seconds = _seconds_for_each(len(chosen), phases_left=max(DENSITY * TILE_PHASES - phase, 1))
            for step in chosen:
                work = partial(
                    solve_step, store, grid.around((step.column, step.row)), settings, self.bins, step, seconds
                )
                tasks.append(Task(work, store, (step.name,)))
            self.runner.run(PHASE_STAGES[phase // TILE_PHASES], (PHASE_BEGINS[phase], PHASE_BEGINS[phase + 1]), tasks)
        return steps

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


def _seconds_for_each(tasks: int, phases_left: int) -> float | None:
    """A task's share of the time that is left, or None without a limit."""
    seconds = seconds_to_spend()
    turns = -(-tasks // current().workers)
    return None if seconds is None else seconds / phases_left / turns
