"""A tiled run: lay out the grid, claim the work folder, survey the tiles (`survey.py`), and run `passes.py`."""

from __future__ import annotations

import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import partial

from ..config.fields import AUTO
from ..config.options import NAMES, Options
from ..config.settings import Settings, resolve, worker_count
from ..config.units import counted, show_length, to_units
from ..config.validation import BINS_IN_A_TILE, least_tile_size
from ..engine.outcome import BinAreas, Evenness, Outcome, marker_polygons
from ..errors import Contradiction, TrimaskError
from ..geometry.bins import Bins
from ..geometry.boxes import Boxes
from ..geometry.checksum import Checksum
from ..geometry.copies import Repeated
from ..geometry.polygons import Polygons
from ..geometry.sweep import touching_boxes
from ..geometry.windows import Windows
from ..layer.scene import Drawing
from ..layer.stitches.precolored import split_at_overlaps
from ..layout.binding import pya
from ..layout.regions import wide_edges_as_arrays
from ..layout.source import MAX_SHAPES, Source, require_flat
from ..layout.transfer import to_region
from ..runtime.arrays import marked
from ..runtime.progress import checkpoint
from ..runtime.resources import may_fork
from .density import chip_bins, chip_uniformities
from .executors import STARTED, open_executor, versions
from .grid import HALO, HALOS_IN_A_TILE, Grid, Tile
from .inputs import Input, survey_from_file
from .passes import Chip, run_passes
from .runner import Runner, Stage, Task
from .sizing import Sides, choose_sides
from .store import Store, WorkFolder
from .survey import TILE_TOO_FULL, SurveyOptions, TileSummary, result_name, result_names, survey_tile
from .tally import chip_changes, chip_close_pairs

MAX_TILES = 1_000_000
MAX_TILED_SHAPES = 20_000_000_000
RIM = 2
"""Database units by which the grid exceeds the layer. No stitch is placed on a tile's border, so the outermost borders
keep clear of the wires along the chip's edge."""
SHARED_DISK_LAG = 70
"""Seconds to wait for a file from another machine. NFS may take a minute to notice that a folder has changed."""
SLANTED_NOTE = (
    "Warning: a long feature with a slanted edge crosses tiles. Where its shapes cross each other off the grid, its "
    "edges may be rounded differently than in the whole layer. Verify with trimask check, or work without tiles."
)
_NO_EFFECT = (
    "rules",
    "only",
    "net_property",
    "workers",
    "scheduler",
    "work_dir",
    "report",
    "markers",
    "html",
    "picture",
    "layer_properties",
    "previous",
    "strict",
    "replace",
    "hierarchical",
    "mask_layers",
    "conflict_layer",
    "stitch_layer",
    "lef",
    "cell_layouts",
    "def_out",
)
"""The options that may change between a run and its resumption. Those that name input files count by their content."""


def _grid(source: Source, options: Options, settings: Settings) -> Grid:
    extent, dbu, lengths = source.extent(), source.layout.dbu, settings.lengths
    if extent.empty():
        raise source.empty()
    count = source.flat_count
    if count > MAX_TILED_SHAPES:
        raise TrimaskError(
            f"The input has {count:,} shapes when flat, and tiles allow {MAX_TILED_SHAPES:,}. Choose a smaller cell."
        )
    width, height = extent.right - extent.left + 2 * RIM, extent.top - extent.bottom + 2 * RIM
    if isinstance(options.tile_size, Fraction):
        sides = Sides(*[Fraction(min(to_units(options.tile_size, dbu), 2**32))] * 2)
    else:
        for_the_rules = max(
            to_units(least_tile_size(options)[1], dbu), BINS_IN_A_TILE * settings.bin_size * bool(options.max_du)
        )
        for_their_number = math.ceil(max(2 * math.sqrt(width * height / MAX_TILES), 2 * max(width, height) / MAX_TILES))
        sides = choose_sides(source, least=max(for_the_rules, for_their_number, HALOS_IN_A_TILE * HALO * lengths.reach))
    columns, rows = -(-width // sides.width), -(-height // sides.height)
    if columns * rows > MAX_TILES:
        raise TrimaskError(
            f"That makes {columns * rows:,} tiles, and the limit is {MAX_TILES:,}. Use a larger tile-size."
        )
    require_flat(count // (columns * rows), TILE_TOO_FULL)
    return Grid(
        x=extent.left - RIM,
        y=extent.bottom - RIM,
        width=sides.width,
        height=sides.height,
        columns=columns,
        rows=rows,
        reach=lengths.reach,
        edge_sight=lengths.edge_rules.sight,
        preferred_distance=settings.preferred_distance,
        has_separators=bool(source.separators),
        keeps_masks=source.previous is not None,
    )


def _drawn_tiles(source: Source, grid: Grid) -> list[Tile]:
    def is_drawn(tile: Tile) -> bool:
        checkpoint()
        box = pya.Box(*grid.box(tile).grown(grid.halo).corners())
        return not pya.RecursiveShapeIterator(source.layout, source.cell, source.drawn, box, False).at_end()

    return [tile for row in range(grid.rows) for column in range(grid.columns) if is_drawn(tile := (column, row))]


def _survey(
    source: Source, survey_options: SurveyOptions, grid: Grid, given: Input, runner: Runner
) -> dict[Tile, TileSummary]:
    tiles = _drawn_tiles(source, grid)
    survey = partial(survey_tile, source) if runner.executor is None else partial(survey_from_file, given)
    results = ("shapes", "summary", "previous") if grid.keeps_masks else ("shapes", "summary")
    tasks = [
        Task(
            partial(survey, runner.store, grid, tile, survey_options),
            runner.store,
            result_names(tile, *results),
        )
        for tile in tiles
    ]
    runner.run(Stage("survey", 0.02, 0.25, tasks))
    return {tile: runner.store.load(result_name("summary", tile), TileSummary) for tile in tiles}


def _settings(source: Source, options: Options, narrowest: int | None = None) -> Settings:
    return resolve(options, source.layout.dbu, lambda: narrowest, wide_edges_as_arrays)


def _run(source: Source, options: Options, grid: Grid, given: Input, runner: Runner) -> Outcome:
    as_given, measures_width = _settings(source, options), None in (options.overlap, options.min_piece)
    lengths = as_given.lengths
    survey_options = SurveyOptions(as_given, measures_width, source.flat_count > MAX_SHAPES)
    surveyed = _survey(source, survey_options, grid, given, runner)
    summaries = {tile: summary for tile, summary in surveyed.items() if len(summary.extent)}
    if not summaries:
        raise source.empty()
    narrowest = min((summary.narrowest for summary in summaries.values() if summary.narrowest), default=None)
    settings = _settings(source, options, narrowest)
    extent = Boxes.join([summary.extent for summary in summaries.values()]).hull()
    bins = Bins.over(extent, settings.bin_size, settings.bin_step, settings.bin_origin)
    windows = Windows.over(extent, settings.bin_size)
    barring = frozenset(tile for tile, summary in surveyed.items() if summary.has_barred)
    chip = Chip(runner, replace(grid, drawn=frozenset(summaries), barring=barring), bins, windows, summaries, settings)
    colored = run_passes(chip)

    def masks() -> Iterator[tuple[int, Polygons]]:
        for tile in summaries:
            found = colored.masks_of(tile)
            for mask in range(settings.masks):
                yield mask, Repeated(found.polygons).select(found.color == mask)

    def in_bins() -> Iterator[BinAreas]:
        for found in chip_bins(colored.store, chip.grid, bins, colored.prefix):
            yield BinAreas(bins.boxes(found.keys), found.areas.T)

    def surroundings(places: Boxes) -> Drawing:
        drawing = source.read(to_region(marker_polygons(places.grown(grid.edge_sight)))).drawing
        drawing = split_at_overlaps(drawing).with_facings(lengths.edge_rules, lengths.distance)
        is_known = marked(len(drawing.facings), touching_boxes(drawing.facings.bounds(), places).u)
        return replace(drawing, facings=drawing.facings.take(is_known))

    precolored_stitches = Boxes.join([summary.stitches for summary in summaries.values()])
    has_long_slanted = any([summary.is_slanted.any() for summary in summaries.values()])
    return Outcome(
        settings=settings,
        features=sum(summary.own_features for summary in summaries.values()) + chip.groups.long_features.count_as_drawn,
        drawn=sum((summary.checksum for summary in surveyed.values()), Checksum()),
        masks=masks,
        conflicts=colored.conflicts,
        stitches=Boxes.join([colored.stitches, precolored_stitches]),
        bound=colored.bound.cost + settings.weights.stitch * len(precolored_stitches),
        conflicts_bound=colored.bound.conflicts,
        in_bins=in_bins,
        has_marks=bool(source.separators or source.same_mask),
        notes=sorted(colored.notes | {SLANTED_NOTE} if has_long_slanted else colored.notes),
        surroundings=surroundings,
        changes=chip_changes(colored.tallies) if grid.keeps_masks else None,
        of_tiles=Evenness(
            chip_uniformities(colored.store, chip.grid, windows, colored.prefix),
            chip_close_pairs(colored.tallies) if settings.preferred_distance else None,
        ),
    )


@contextmanager
def decompose_tiles(source: Source, options: Options) -> Iterator[Outcome]:
    """The work folder goes when the context ends well. After a failure it stays, if it holds a finished tile.

    A contradiction in the input would stop every resumed run too, so the folder goes then as well.
    """
    grid = _grid(source, options, _settings(source, options))
    with ExitStack() as stack:
        path = options.work_dir or stack.enter_context(tempfile.TemporaryDirectory(prefix="trimask-"))
        folder = WorkFolder(os.path.realpath(path))
        stack.enter_context(folder.locked())
        resumed = folder.is_claimed()
        identity = {name: str(getattr(options, name)) for name in NAMES if name not in _NO_EFFECT}
        try:
            given = Input.of(source, options, folder)
            run = folder.claim({**identity, **given.digests(), **versions()})
            store = Store(folder.path, run, SHARED_DISK_LAG if options.scheduler else 0)
            store.save(STARTED, 1)
            if may_fork() and options.scheduler is None:
                given.hand_to_forks(source)
            with open_executor(options.scheduler, min(worker_count(options), grid.columns * grid.rows)) as executor:
                outcome = _run(source, options, grid, given, Runner(store, executor))
        except (TrimaskError, OSError) as error:
            if isinstance(error, Contradiction) or not (resumed or folder.has_a_finished_tile()):
                folder.clear()
            raise
        if options.tile_size == AUTO:
            width, height = (show_length(round(side) * source.layout.dbu) for side in (grid.width, grid.height))
            outcome.notes.append(
                f"The layer was worked on in {counted(grid.columns * grid.rows, 'tile')} of {width} by {height}."
            )
        if resumed:
            outcome.notes.append("Resumed from the finished tiles of an earlier run.")
        yield outcome
        folder.clear()
