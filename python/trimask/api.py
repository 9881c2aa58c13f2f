"""The Python entry: all public names but TrimaskError."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pya

from .analysis.check.verdict import CheckResult, Given
from .config.options import ABUT_NAMES, CHECK_NAMES, LAYOUT_ONLY, NAMES, Options
from .config.units import spelled
from .config.validation import require_keeping_method
from .errors import TrimaskError
from .layout.guard import as_shapes
from .layout.source import Source
from .run import checking, job, layers, on_files, reporting
from .runtime.files import output_files
from .runtime.progress import Listener

_NOT_DEEP = (
    "hierarchical has no effect, because the layer is flat. Pass a deep region; in a deck, say deep before input."
)


@dataclass(frozen=True)
class Result:
    """A region per mask, a marker polygon per conflict and per stitch, and the report."""

    masks: list[pya.Region]
    conflicts: pya.Region
    stitches: pya.Region
    report: dict[str, Any]


def _require_regions(name: str, regions: Any) -> list[pya.Region]:
    if not isinstance(regions, (list, tuple)) or not all(isinstance(region, pya.Region) for region in regions):
        raise TrimaskError(
            f"{name} takes polygon layers. Pass KLayout Regions, like Region(cell.begin_shapes_rec(layer))."
        )
    return list(regions)


def _require_dbu(dbu: Any) -> float:
    if not isinstance(dbu, (int, float)) or not 0 < dbu < math.inf:
        raise TrimaskError(f"dbu: {dbu!r} is not a database unit. Pass the layout's dbu, like 0.001.")
    return float(dbu)


def _shapes_one_by_one(name: str, shapes: Any) -> pya.Region | None:
    """An edge pair becomes the area between its edges, and a unit more, so that rounding cannot take it off them."""
    if isinstance(shapes, pya.EdgePairs):
        return shapes.polygons(1)
    if shapes is not None and not isinstance(shapes, pya.Region):
        raise TrimaskError(
            f"{name} takes polygons or edge pairs, and not a layer's name. In a deck, pass a layer like input(2, 0); "
            "in Python, a Region or EdgePairs."
        )
    return shapes


def _require_given(options: Options, **regions: Any) -> None:
    """A rules file can name layers, but here there is no layout to find them in."""
    for name, given in regions.items():
        if getattr(options, name) and given is None:
            raise TrimaskError(
                f"The rules file {options.rules!r} names a layer for {spelled(name)}, but here layers are passed as "
                f"such. Pass that layer as {name}, too."
            )


def _options_of_regions(given: Mapping[str, Any], names: Sequence[str]) -> Options:
    """Regions are one layer. From a rules file with sections, they take those of one."""
    first, *others = Options.parse(given, [name for name in names if name not in LAYOUT_ONLY]).per_layer
    if others:
        raise TrimaskError(
            f"The rules file {first.rules!r} has sections for several layers, and here one layer is passed. Choose its "
            f"section with only, like {first.section_name!r}."
        )
    return replace(first, section=None, each_cell=False)


def _with_previous(source: Source, previous: Any, options: Options) -> Source:
    from .layout.previous import PreviousFile, masks_of_regions

    if options.previous is not None:
        return PreviousFile(options.previous).given_to([source], options, layers=())[0]
    require_keeping_method(options, "previous")
    masks, conflicts = (previous.masks, previous.conflicts) if isinstance(previous, Result) else (previous, None)
    if len(_require_regions("previous", masks)) != options.masks:
        raise TrimaskError(f"previous has {len(masks)} masks, and this run has {options.masks}. Pass one for each.")
    return replace(source, previous=masks_of_regions(source.layout.dbu, masks, conflicts))


def decompose(
    region: pya.Region,
    *,
    dbu: float,
    keep_out: pya.Region | None = None,
    precolor: Sequence[pya.Region] | None = None,
    separators: pya.Region | pya.EdgePairs | None = None,
    same_mask: pya.Region | pya.EdgePairs | None = None,
    previous: Result | Sequence[pya.Region] | str | os.PathLike[str] | None = None,
    progress: Listener | None = None,
    **options: Any,
) -> Result:
    """Split a region into masks. `distance` is required; the options are those of the command line.

    `previous` is an earlier result, its masks, or an output file.
    `progress(stage, share)` is called often, and may raise to stop the run.

    >>> squares = pya.Region([pya.Polygon(pya.Box(x, 0, x + 50, 50)) for x in (0, 80, 160)])
    >>> result = decompose(squares, dbu=0.001, distance="200nm")
    >>> [mask.count() for mask in result.masks], result.report["conflicts"]
    ([1, 1, 1], 0)
    """
    store = options.pop("_store", None)  # A deck lends one that lasts as long as its layers.
    is_file = isinstance(previous, (str, os.PathLike))
    options["previous"] = previous if is_file else None
    parsed = _options_of_regions(options, NAMES)
    if parsed.rail_mask:
        raise TrimaskError(
            f"The rules file {parsed.rules!r} gives a rail-mask, but a region has no outline to find the rails by. "
            "Use a file without that line, and pass the rails as precolor."
        )
    _require_given(parsed, keep_out=keep_out, precolor=precolor, separators=separators, same_mask=same_mask)
    separators, same_mask = _shapes_one_by_one("separators", separators), _shapes_one_by_one("same-mask", same_mask)
    _require_regions("decompose", [region])
    _require_regions("keep-out", [] if keep_out is None else [keep_out])
    precolor = _require_regions("precolor", [] if precolor is None else precolor)
    parsed.require_one_per_mask("precolor", len(precolor))
    with job.running(parsed, progress), output_files(parsed.extra_files, parsed.files_read) as files:
        source = Source.of_regions(
            _require_dbu(dbu), region, keep_out=keep_out, separators=separators, same_mask=same_mask, precolor=precolor
        )
        if previous is not None:
            source = _with_previous(source, previous, parsed)
        with layers.decomposed([layers.LayerJob(parsed, [source])], files) as done:
            outcome = done[0].cells[0].outcome
            if parsed.hierarchical and region.is_deep():
                from .layout.hierarchy.as_cells import as_deep_regions

                regions = as_deep_regions(source, outcome, store or pya.DeepShapeStore())
            else:
                regions = [pya.Region(shapes) for shapes in as_shapes(outcome)]
                if parsed.hierarchical:
                    outcome.notes.append(_NOT_DEEP)
            for markers in regions[-2:]:
                markers.merged_semantics = False  # Two markers may overlap, and remain two.
            report = reporting.report_on(done, parsed, files).report
            return Result(regions[:-2], regions[-2], regions[-1], report)


def decompose_file(
    input: str | os.PathLike[str], output: str | os.PathLike[str], *, progress: Listener | None = None, **options: Any
) -> dict[str, Any]:
    """What `trimask decompose` does. Returns the report."""
    return on_files.decompose_file(os.fspath(input), os.fspath(output), Options.parse(options), progress)


def abut_file(input: str | os.PathLike[str], *, progress: Listener | None = None, **options: Any) -> dict[str, Any]:
    """What `trimask abut` does: find the cells of a library that cannot stand side by side. Returns the report."""
    from .run import abutting

    return abutting.abut_file(os.fspath(input), Options.parse(options, ABUT_NAMES), progress)


def check(
    masks: Sequence[pya.Region],
    *,
    dbu: float,
    layer: pya.Region | None = None,
    keep_out: pya.Region | None = None,
    precolor: Sequence[pya.Region] | None = None,
    separators: pya.Region | pya.EdgePairs | None = None,
    same_mask: pya.Region | pya.EdgePairs | None = None,
    progress: Listener | None = None,
    **options: Any,
) -> CheckResult:
    """Verify masks; `layer` is the original. `distance` is required; the options are those of `trimask check`."""
    parsed = _options_of_regions(options, CHECK_NAMES)
    masks = _require_regions("check", masks)
    _require_regions("layer", [] if layer is None else [layer])
    _require_regions("keep-out", [] if keep_out is None else [keep_out])
    precolor = _require_regions("precolor", [] if precolor is None else precolor)
    replace(parsed, masks=len(masks)).require_one_per_mask("precolor", len(precolor))
    _require_given(parsed, separators=separators, same_mask=same_mask)
    is_passed = {"layer": layer is not None, "precolor": bool(precolor), "keep_out": keep_out is not None}
    is_passed["rail_mask"] = is_passed["tracks"] = False
    not_checked = [name for name in is_passed if getattr(parsed, name) and not is_passed[name]]
    marks = _shapes_one_by_one("separators", separators), _shapes_one_by_one("same-mask", same_mask)
    given = Given(layer, *marks, keep_out, precolor, not_checked)
    return checking.check_regions(masks, given, _require_dbu(dbu), parsed, progress)
