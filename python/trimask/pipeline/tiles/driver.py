"""A tiled run, pass by pass. Each pass is a set of independent tasks.

survey.py          read and merge each tile
long_features.py   give each feature that crosses tiles a mask
solving.py         four phases of tiles, then four of seams
tally.py           cut out the pieces, and count
"""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields, replace
from functools import partial

import numpy as np
import pya

from ...config.options import Options
from ...config.settings import Settings, in_units, resolve, worker_count
from ...config.units import to_units
from ...errors import TrimaskError
from ...flow.outcome import Outcome, marker_polygons
from ...geometry.bins import Bins
from ...geometry.boxes import Boxes
from ...geometry.imprint import Imprint
from ...geometry.polygons import Polygons
from ...io.source import MAX_SHAPES, Source, require_flat
from ...io.transfer import to_region
from ...runtime.progress import checkpoint
from .bound import chip_bound
from .executors import InProcess, open_executor
from .folder import WorkFolder
from .grid import PHASES, TILE_PHASES, Grid, Step, Tile
from .inputs import Input, survey_from_file
from .long_features import LongFeatures, Votes, vote
from .runner import STARTED, Runner, Task
from .solving import solve_step
from .store import Store
from .survey import TILE_TOO_FULL, Digest, survey_tile, tile_name
from .tally import Tally, TileMasks, chip_areas, chip_conflicts, tally_tile
from .versions import versions
from .view import VOTE, Patch

MAX_TILES = 1_000_000
MAX_TILED_SHAPES = 20_000_000_000
SHARED_DISK_LAG = 70
"""Seconds to wait for a file from another machine. NFS may take a minute to notice that a folder has changed."""
SLANTED_NOTE = (
    "Warning: a long feature with a slanted edge crosses tiles. Where its shapes cross each other off the grid, its "
    "edges may be rounded differently than in the whole layer. Verify with trimask check, or work without tiles."
)
_NO_EFFECT = (
    "workers",
    "scheduler",
    "work_dir",
    "report",
    "markers",
    "picture",
    "strict",
    "replace",
    "mask_layers",
    "conflict_layer",
    "stitch_layer",
)
"""The options that may change between a run and its resumption."""


def _grid(source: Source, options: Options) -> Grid:
    extent, dbu = source.extent(), source.layout.dbu
    if extent.empty():
        raise source.empty()
    size = min(to_units(options.tile_size or 0, dbu), 2**32)  # type: ignore[arg-type]
    # No stitch is placed on a tile's border, so the outermost borders keep clear of the wires along the chip's edge.
    columns, rows = (-(-(side + 4) // size) for side in (extent.right - extent.left, extent.top - extent.bottom))
    count = source.flat_count()
    if count > MAX_TILED_SHAPES:
        raise TrimaskError(
            f"The input has {count:,} shapes when flat, and tiles allow {MAX_TILED_SHAPES:,}. Choose a smaller cell."
        )
    if columns * rows > MAX_TILES:
        raise TrimaskError(
            f"That makes {columns * rows:,} tiles, and the limit is {MAX_TILES:,}. Use a larger tile-size."
        )
    require_flat(count // (columns * rows), TILE_TOO_FULL)
    return Grid(extent.left - 2, extent.bottom - 2, size, columns, rows, in_units(options, "distance", dbu))


def _drawn_tiles(source: Source, grid: Grid) -> list[Tile]:
    def is_drawn(tile: Tile) -> bool:
        checkpoint()
        box = pya.Box(*grid.box(tile).grown(grid.halo).corners())
        return not pya.RecursiveShapeIterator(source.layout, source.cell, source.drawn, box, False).at_end()

    return [tile for row in range(grid.rows) for column in range(grid.columns) if is_drawn(tile := (column, row))]


def _survey(source: Source, options: Options, grid: Grid, given: Input, runner: Runner) -> dict[Tile, Digest]:
    tiles = _drawn_tiles(source, grid)
    layers = None if source.file else [source.layers, source.keep_out, *source.precolor]
    in_process = isinstance(runner.executor, InProcess)
    survey = partial(survey_tile, source) if in_process else partial(survey_from_file, given, layers)
    measure_width = None in (options.overlap, options.min_piece)
    count_first = source.flat_count() > MAX_SHAPES
    tasks = [
        Task(partial(survey, runner.store, grid, tile, measure_width, count_first), _names(tile, "sheet", "digest"))
        for tile in tiles
    ]
    runner.run("survey", (0.02, 0.3), tasks)
    return {tile: runner.store.load(tile_name("digest", tile), Digest) for tile in tiles}


def _names(tile: Tile, *kinds: str) -> tuple[str, ...]:
    return tuple(tile_name(kind, tile) for kind in kinds)


def _color_long_features(
    runner: Runner, grid: Grid, settings: Settings, bins: Bins, digests: dict[Tile, Digest]
) -> int:
    """Returns their number."""
    store, features = runner.store, LongFeatures(digests)
    voters = [tile for tile, digest in digests.items() if digest.fragments]
    features.publish(store, features.precolor, VOTE)
    tasks = [
        Task(partial(vote, store, grid.around(tile), settings, bins, tile), _names(tile, "votes")) for tile in voters
    ]
    runner.run("rails", (0.3, 0.35), tasks)

    def count_votes() -> None:
        votes = Votes.join([store.load(tile_name("votes", tile), Votes) for tile in voters])
        store.save("rails", features.elect(votes, settings.masks))

    for task in runner.due([Task(count_votes, ("rails",))]):
        task.work()
    features.publish(store, store.load("rails", np.ndarray), 0)
    return len(features.name)


def _color_tiles(runner: Runner, grid: Grid, settings: Settings, bins: Bins) -> list[Step]:
    """Returns the steps that were taken."""
    steps = sorted({step for tile in grid.drawn for step in grid.steps_changing(tile)}, key=lambda s: (s.row, s.column))
    done = np.append(np.linspace(0.35, 0.7, TILE_PHASES, endpoint=False), np.linspace(0.7, 0.8, TILE_PHASES + 1))
    for phase in range(PHASES):
        tasks = [
            Task(partial(solve_step, runner.store, grid.around((s.column, s.row)), settings, bins, s), (s.name,))
            for s in steps
            if s.phase == phase
        ]
        runner.run("seams" if phase >= TILE_PHASES else "tiles", (done[phase], done[phase + 1]), tasks)
    return steps


def _run(source: Source, options: Options, grid: Grid, given: Input, runner: Runner) -> Outcome:
    store = runner.store
    surveyed = _survey(source, options, grid, given, runner)
    digests = {tile: digest for tile, digest in surveyed.items() if len(digest.corner)}
    if not digests:
        raise source.empty()
    grid = replace(grid, drawn=frozenset(digests))
    settings = resolve(
        options, source.layout.dbu, lambda: min((d.narrowest for d in digests.values() if d.narrowest), default=None)
    )
    x, y = np.concatenate([digest.corner for digest in digests.values()]).min(axis=0).tolist()
    bins = Bins(x, y, settings.bin_size, settings.bin_step)
    long_features = _color_long_features(runner, grid, settings, bins, digests)
    steps = _color_tiles(runner, grid, settings, bins)
    tasks = [
        Task(partial(tally_tile, store, grid.around(tile), settings, bins, tile), _names(tile, "masks", "counts"))
        for tile in digests
    ]
    runner.run("tally", (0.8, 0.92), tasks)

    def masks() -> Iterator[tuple[int, Polygons]]:
        for tile in digests:
            found = store.load(tile_name("masks", tile), TileMasks)
            for mask in range(settings.masks):
                yield mask, found.polygons.select(found.color == mask)

    tallies = [store.load(tile_name("counts", tile), Tally) for tile in digests]
    keys, areas = chip_areas(tallies)
    has_long_slanted = any([digest.is_slanted.any() for digest in digests.values()])
    claims, notes = [], {SLANTED_NOTE} if has_long_slanted else set()
    for step in steps:
        patch = store.load(step.name, Patch)
        claims.append((step.phase, patch.claims))
        notes.update(patch.notes.splitlines())
    return Outcome(
        settings=settings,
        features=sum(digest.owned for digest in digests.values()) + long_features,
        drawn=sum((digest.imprint for digest in surveyed.values()), Imprint()),
        masks=masks,
        conflicts=chip_conflicts(tallies),
        stitches=Boxes.join([tally.stitches for tally in tallies]),
        bound=chip_bound(claims),
        conflicts_bound=0,
        bins=bins.boxes(keys),
        areas=areas,
        notes=sorted(notes),
        surroundings=lambda places: source.read(to_region(marker_polygons(places))).drawing,
    )


@contextmanager
def decompose_tiles(source: Source, options: Options) -> Iterator[Outcome]:
    """The work folder goes when the context ends well. After a failure it stays, if it holds a finished tile."""
    grid = _grid(source, options)
    resolve(options, source.layout.dbu, lambda: None)  # Bad lengths are refused before the work starts.
    with ExitStack() as stack:
        path = options.work_dir or stack.enter_context(tempfile.TemporaryDirectory(prefix="trimask-"))
        folder = WorkFolder(os.path.realpath(path))
        stack.enter_context(folder.locked())
        resumed = folder.is_claimed()
        identity = {f.name: str(getattr(options, f.name)) for f in fields(options) if f.name not in _NO_EFFECT}
        try:
            given = Input.of(source, options, folder)
            run = folder.claim({**identity, "input": given.file.digest, **versions()})
            store = Store(folder.path, run, SHARED_DISK_LAG if options.scheduler else 0)
            store.save(STARTED, 1)
            with open_executor(options.scheduler, min(worker_count(options), grid.columns * grid.rows)) as executor:
                outcome = _run(source, options, grid, given, Runner(store, executor))
        except (TrimaskError, OSError):
            if not resumed and not folder.has_any("tile-"):
                folder.clear()
            raise
        if resumed:
            outcome.notes.append("Resumed from the finished tiles of an earlier run.")
        yield outcome
        folder.clear()
