"""The layers of a run, one after the other. Without sections in the rules file, there is one."""

from __future__ import annotations

import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Callable, NamedTuple

from ..config.fields import AUTO
from ..config.options import Options
from ..config.units import Layer
from ..engine.outcome import Outcome
from ..errors import TrimaskError
from ..layout.binding import pya
from ..layout.layers import find_cells, layer_index, output_layers, require_independent
from ..layout.names import name_of
from ..layout.reading import InputFile
from ..layout.source import MAX_SHAPES, SHAPES_IN_A_TILE, Intake, Source, require_layer
from ..layout.writing import Decomposed
from ..runtime.files import OutputFiles
from ..runtime.progress import ending_at, turn
from . import job

NO_EARLIER_MASKS = "The earlier file has no masks of this layer, so it was colored afresh."


@dataclass(frozen=True)
class LayerJob:
    """What is to be done for one layer."""

    options: Options
    sources: Sequence[Source]
    """One, but for a run on each cell."""
    outputs: Sequence[Layer] = ()
    """The layers of the masks, the conflicts and the stitches. A run on regions has none."""
    read: Callable[[], Intake] | None = None
    """It gives a part of the only source, in place of all."""
    notes: list[str] = field(default_factory=list)
    facts: Mapping[str, Any] = field(default_factory=dict)
    """Further keys of the report."""
    doubt: int = 0
    """Conflicts that may come from precolors which we chose ourselves. No lower bound may count them."""

    def filled(self) -> list[Source]:
        """The sources that get masks."""
        return [source for source in self.sources if not self.options.each_cell or source.has_polygons()]


class DoneLayer(NamedTuple):
    job: LayerJob
    cells: list[Decomposed]
    seconds: dict[str, float]


def jobs_in(layout: pya.Layout, sections: Sequence[Options], file: InputFile | None = None) -> list[LayerJob]:
    """From the options of each layer. What the layout lacks for one of them is refused."""
    cells, jobs = find_cells(layout, sections[0]), []
    for options, outputs in zip(sections, outputs_of(layout, sections)):
        sources = sources_in(cells, options, sections, file)
        *masks, conflicts, stitches = outputs
        resolved = replace(options, mask_layers=tuple(masks), conflict_layer=conflicts, stitch_layer=stitches)
        jobs.append(
            LayerJob(resolved if options.each_cell else replace(resolved, cell=name_of(cells[0])), sources, outputs)
        )
    return jobs


def sources_in(
    cells: Sequence[pya.Cell], options: Options, sections: Sequence[Options], file: InputFile | None
) -> list[Source]:
    """For the layer of these options, which are among the `sections`."""
    with job.about_section(options), _advising_only(cells[0].layout(), options, sections):
        sources = Source.of_each(cells, options, file)
        if len(sections) > 1 and not options.each_cell and not sources[0].has_polygons():
            raise sources[0].empty()  # A lone layer finds that out as it is read.
    return sources


def outputs_of(layout: pya.Layout, sections: Sequence[Options]) -> list[list[Layer]]:
    """For each layer of a run."""
    outputs = []
    for options in sections:
        with job.about_section(options):
            require_layer(options)
            outputs.append(output_layers(layout, options))
    require_independent(layout, sections, outputs)
    return outputs


@contextmanager
def _advising_only(layout: pya.Layout, options: Options, sections: Sequence[Options]) -> Iterator[None]:
    """A process's rules file has all its layers, and a design may use only some."""

    def is_present(section: Options) -> bool:
        return all([layer_index(layout, layer) is not None for layer in section.layer])

    try:
        yield
    except TrimaskError as error:
        present = ",".join([section.section_name for section in sections if is_present(section)])
        advice = f" Or leave the section out, with only {present}." if present and not is_present(options) else ""
        raise TrimaskError(f"{error}{advice}") from None


def with_previous(jobs: Sequence[LayerJob]) -> list[LayerJob]:
    """With the masks of the earlier file that the options name, if any. It may lack some layers of a stack."""
    path = jobs[0].options.previous
    if path is None:
        return list(jobs)
    from ..layout.previous import PreviousFile

    file = PreviousFile(path)
    has_masks = [file.has_masks(each.outputs) for each in jobs]
    found = []
    for each, has_own in zip(jobs, has_masks):
        with job.about_section(each.options):
            if has_own or not any(has_masks):
                found.append(replace(each, sources=file.given_to(each.sources, each.options, each.outputs)))
            else:
                found.append(replace(each, notes=[*each.notes, NO_EARLIER_MASKS]))
    return found


def with_tiles_as_needed(each: LayerJob) -> LayerJob:
    """A layer that is too large for a flat run gets tiles. One that would be a single tile gets none from `auto`."""
    options = each.options
    if options.tile_size not in (None, AUTO) or each.read is not None:
        return each
    count = max(source.flat_count for source in each.sources)
    if options.tile_size is None and count > MAX_SHAPES:
        said = (
            f"Flattened, the layer has {count:,} shapes, and a run without tiles takes up to {MAX_SHAPES:,}. "
            f"So tile-size was set to {AUTO}."
        )
        return replace(each, options=replace(options, tile_size=AUTO), notes=[*each.notes, said])
    if options.tile_size == AUTO and count <= SHAPES_IN_A_TILE:
        flat = replace(options, tile_size=None, work_dir=None, scheduler=None)
        return replace(each, options=flat, notes=[*each.notes, "The layer is small, so it was colored without tiles."])
    return each


@contextmanager
def decomposed(jobs: Sequence[LayerJob], files: OutputFiles) -> Iterator[list[DoneLayer]]:
    """The masks can be read while the context lasts. When it ends well, the files are published."""
    with ExitStack() as stack:
        done = []
        for number, each in enumerate(map(with_tiles_as_needed, jobs)):
            options, sources = each.options, each.filled()
            end_of_turn = job.end_of_turn(options, len(jobs) - number) if len(jobs) > 1 else None
            with turn(number, len(jobs)) as seconds, job.about_section(options), ending_at(end_of_turn):
                outcomes = _outcomes(each, sources, stack)
                for source, outcome in zip(sources, outcomes):
                    outcome.notes.extend(job.notes_on(source, options) + each.notes)
            cells = [Decomposed(*cell, each.outputs, options.hierarchical) for cell in zip(sources, outcomes)]
            done.append(DoneLayer(each, cells, seconds))
        yield done
        files.publish()  # Before a tiled run gives up its work folder, from which a failure here could resume.


def _outcomes(each: LayerJob, sources: Sequence[Source], stack: ExitStack) -> list[Outcome]:
    options = each.options
    if options.section is not None:
        options = job.in_subfolder(options, folder_name(options.section_name), stack)
    if not options.each_cell:
        return [stack.enter_context(job.outcome_of(sources[0], options, each.read)).doubting(each.doubt)]
    from .library import outcomes_of_cells

    return outcomes_of_cells(sources, options, stack)


def folder_name(section: str) -> str:
    """Any file system can hold it, and it stays the same where the rules file gains or loses other sections.

    >>> folder_name("../Metal 1")
    'layer-Metal1-afc1383b'
    """
    return f"layer-{re.sub('[^A-Za-z0-9]', '', section)[:40]}-{zlib.crc32(section.encode()):08x}"
