"""A tiled run, pass by pass: survey, long features, four phases of tiles, four of seams, tally."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import fields
from functools import partial
from typing import Callable

import numpy as np
import pya

from .. import __version__
from ..errors import TrimaskError
from ..geometry.bins import Bins
from ..geometry.polygons import Boxes, Polygons
from ..geometry.transfer import to_region
from ..options import Options
from ..outcome import Outcome, marker_boxes
from ..progress import checkpoint
from ..settings import Settings, in_units, resolve, worker_count
from ..source import MAX_SHAPES as MAX_FLAT_SHAPES
from ..source import Source, require_flat
from ..units import to_units
from .executors import InProcess, open_executor
from .grid import Grid, Step, Tile
from .inputs import Input, survey_from_file
from .rails import Rails, Votes, vote
from .runner import Runner
from .steps import solve_step
from .store import Store
from .survey import TILE_TOO_FULL, Digest, survey_tile, tile_name
from .tally import Counts, Masks, chip_areas, chip_conflicts, tally_tile
from .view import Patch

MAX_TILES = 1_000_000
MAX_SHAPES = 20_000_000_000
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


def _grid(source: Source, options: Options) -> Grid:
    extent, dbu = source.extent(), source.layout.dbu
    if extent.empty():
        raise source.empty()
    size = min(to_units(options.tile_size or 0, dbu), 2**32)  # type: ignore[arg-type]
    # No stitch is placed on a tile's border, so the outermost borders keep clear of the wires along the chip's edge.
    columns, rows = (-(-(side + 4) // size) for side in (extent.right - extent.left, extent.top - extent.bottom))
    count = source.flat_count()
    if count > MAX_SHAPES:
        raise TrimaskError(
            f"The input has {count:,} shapes when flat, and tiles allow {MAX_SHAPES:,}. Choose a smaller cell."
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


def _color(
    runner: Runner, grid: Grid, settings: Settings, bins: Bins, digests: dict[Tile, Digest]
) -> tuple[int, list[Step]]:
    """Returns the number of long features, and the steps that were taken."""
    store = runner.store
    rails = Rails.of(digests)
    voters = {tile_name("votes", tile): tile for tile, digest in digests.items() if len(digest.slanted)}
    if not store.has("rails"):
        rails.publish(store, rails.precolor)
        runner.run(
            "rails", (0.3, 0.35), {name: partial(vote, store, grid, settings, tile) for name, tile in voters.items()}
        )
        colors = rails.colors([store.load(name, Votes) for name in voters], settings.masks)
        rails.publish(store, colors)
        store.save("rails", colors)
    corners = {(column + dx, row + dy) for column, row in digests for dx in (0, 1) for dy in (0, 1)}
    steps = [Step(False, *tile) for tile in digests]
    steps += [Step(True, x, y) for x, y in sorted(corners) if 0 < x < grid.columns or 0 < y < grid.rows]
    marks = np.concatenate([np.linspace(0.35, 0.7, 5)[:-1], np.linspace(0.7, 0.8, 5)])
    for phase in range(8):
        tasks: dict[str, Callable[[], None]] = {
            s.name: partial(solve_step, store, grid, settings, bins, s) for s in steps if s.phase == phase
        }
        runner.run("seams" if phase >= 4 else "tiles", (marks[phase], marks[phase + 1]), tasks)
    return len(rails.name), steps


def _run(source: Source, options: Options, grid: Grid, given: Input, runner: Runner) -> Outcome:
    store = runner.store
    tiles = _drawn_tiles(source, grid)
    layers = None if source.path else [source.layers, source.keep_out, *source.precolor]
    survey = (
        partial(survey_tile, source)
        if isinstance(runner.executor, InProcess)
        else partial(survey_from_file, given, layers)
    )
    measure = None in (options.overlap, options.min_piece)
    guard = source.flat_count() > MAX_FLAT_SHAPES
    runner.run(
        "survey", (0.02, 0.3), {tile_name("digest", t): partial(survey, store, grid, t, measure, guard) for t in tiles}
    )
    digests = {tile: digest for tile in tiles if len((digest := store.load(tile_name("digest", tile), Digest)).corner)}
    if not digests:
        raise source.empty()
    settings = resolve(
        options, source.layout.dbu, lambda: min((d.narrowest for d in digests.values() if d.narrowest), default=None)
    )
    x, y = np.concatenate([digest.corner for digest in digests.values()]).min(axis=0).tolist()
    bins = Bins(x, y, settings.bin_size, settings.bin_step)
    long_features, steps = _color(runner, grid, settings, bins, digests)
    runner.run(
        "tally",
        (0.8, 0.92),
        {tile_name("counts", t): partial(tally_tile, store, grid, settings, bins, t) for t in digests},
    )

    def masks() -> Iterator[tuple[int, Polygons]]:
        for tile in digests:
            found = store.load(tile_name("masks", tile), Masks)
            for mask in range(settings.masks):
                yield mask, found.polygons.take(np.flatnonzero(found.color == mask))

    counts = [store.load(tile_name("counts", tile), Counts) for tile in digests]
    keys, areas = chip_areas(counts)
    bound, notes = 0, set()
    for step in steps:
        patch = store.load(step.name, Patch)
        bound += patch.bound
        notes.update(patch.notes.splitlines())
    return Outcome(
        settings=settings,
        features=sum(digest.owned for digest in digests.values()) + long_features,
        masks=masks,
        conflicts=chip_conflicts(counts),
        stitches=Boxes.join([tile.stitches for tile in counts]),
        bound=bound,
        bins=bins.boxes(keys),
        areas=areas,
        notes=sorted(notes),
        surroundings=lambda places: source.read(to_region(marker_boxes(places).polygons())),
    )


@contextmanager
def decompose_tiles(source: Source, options: Options) -> Iterator[Outcome]:
    """The work folder goes when the context ends well. After a failure it stays, if it holds a finished tile."""
    grid = _grid(source, options)
    resolve(options, source.layout.dbu, lambda: None)  # Bad lengths are refused before the work starts.
    with (
        nullcontext(options.work_dir) if options.work_dir else tempfile.TemporaryDirectory(prefix="trimask-") as folder
    ):
        store = Store(os.path.abspath(folder))
        store.create()
        identity = {f.name: str(getattr(options, f.name)) for f in fields(options) if f.name not in _NO_EFFECT}
        resumed = store.is_visible()
        try:
            given = Input.of(source, options, store)
            store.claim({**identity, "input": given.digest, "trimask version": __version__})
            with open_executor(options.scheduler, min(worker_count(options), grid.columns * grid.rows)) as executor:
                outcome = _run(source, options, grid, given, Runner(store, executor))
        except (TrimaskError, OSError):
            if not resumed and not store.has_any("tile-"):
                store.remove()
            raise
        if resumed:
            outcome.notes.append("Resumed from the finished tiles of an earlier run.")
        yield outcome
        store.remove()
