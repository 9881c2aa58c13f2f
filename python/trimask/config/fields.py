"""The options behind every entry: their names, defaults, help and groups. `options.py` reads them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Callable

from . import units
from .methods import DEFAULT_METHOD, EFFORTS, METHODS
from .units import Layer, WideRow

FIRST_OF_DECOMPOSE = ("rules", "only", "layer", "cell", "each_cell", "distance", "masks", "keep_out", "grid")
FIRST_OF_CHECK = ("rules", "only", "mask_layers", "distance", "layer", "cell", "each_cell", "keep_out", "grid")
FIRST_OF_ABUT = ("rules", "only", "layer", "cell", "distance", "masks", "keep_out", "boundary", "site", "rail_mask")
"""What nearly every run needs. These come before the groups, and a dialog shows them unfolded."""
AUTO = "auto"
"""As the tile size, it has one chosen."""
GROUPS = {
    "Rules": (
        "tip_width",
        "tip_to_side",
        "tip_to_tip",
        "wide",
        "separators",
        "same_mask",
        "precolor",
        "net_property",
        "preferred_distance",
    ),
    "Stitches": ("overlap", "min_piece", "min_area", "stitch_weight", "no_stitches"),
    "Density": ("max_du", "bin_size", "bin_overlap", "bin_origin", "no_balance", "beta"),
    "Library": ("boundary", "rail_mask", "site"),
    "LEF and DEF": ("lef", "cell_layouts", "lef_layer", "tracks", "def_out", "lef_out"),
    "Output": (
        *("mask_layers", "conflict_layer", "stitch_layer", "hierarchical", "replace", "previous"),
        *("report", "markers", "html", "picture", "layer_properties"),
    ),
    "Scale": ("method", "effort", "time_limit", "workers", "tile_size", "scheduler", "work_dir"),
}


def _option(parse: Callable[[Any], Any], value: str, help: str, default: Any = None) -> Any:
    """A field. `parse` reads what the user gave, and `value` stands for it in the help."""
    return field(default=default, metadata={"parse": parse, "value": value, "help": help})


def _switch(help: str) -> Any:
    return _option(units.switch, "", help, False)


def _method(value: Any) -> str:
    name = str(value).strip().lower()
    if name not in METHODS:
        raise ValueError(f"is not a method. Use {' or '.join(METHODS)}.")
    return name


def _tile_size(value: Any) -> Fraction | str:
    if str(value).strip().lower() == AUTO:
        return AUTO
    try:
        return units.length(value)
    except ValueError as error:
        raise ValueError(f"{error} Or write {AUTO}.") from None


def _effort(value: Any) -> str:
    name = str(value).strip().lower()
    if name not in EFFORTS:
        raise ValueError(f"is not an effort. Use {' or '.join(EFFORTS)}.")
    return name


_METHOD_HELP = ", or ".join(entry.description for entry in METHODS.values()) + f" (default: {DEFAULT_METHOD})"


@dataclass(frozen=True)
class Fields:
    """Each field is a flag, an `-rd` name, a keyword and a field of the dialog. Lengths are in micrometers."""

    layer: tuple[Layer, ...] = _option(units.layers, "A[,B]", "layers to decompose, united (required)", ())
    distance: Fraction = _option(units.length, "LENGTH", "minimum same-mask spacing, like 200nm (required)")
    rules: str | None = _option(
        units.path, "FILE", "options as name = value lines, with a [section] for each layer; those given directly win"
    )
    only: tuple[str, ...] = _option(units.names, "NAME[,...]", "these sections of the rules file (default: all)", ())
    cell: str | None = _option(str, "NAME", "cell to work on (default: the top cell)")
    each_cell: bool = _switch("work on every top cell alone; cell may then be a pattern like NAND*")
    masks: int = _option(units.whole, "N", "number of masks: 2, 3 or 4 (default: the LEF's, or 3)", 3)
    mask_layers: tuple[Layer, ...] = _option(
        units.layers, "A,B,C", "one layer per mask (default: L/101, L/102, ...)", ()
    )
    conflict_layer: Layer | None = _option(units.layer, "LAYER", "layer for conflict markers (default: L/110)")
    stitch_layer: Layer | None = _option(units.layer, "LAYER", "layer for stitch markers (default: L/111)")
    replace: bool = _switch("allow output layers that already hold shapes, and clear them")
    hierarchical: bool = _switch("write the masks as cells, one for each coloring of a source cell")
    previous: str | None = _option(units.path, "FILE", "an earlier output or a colored library, whose masks are kept")
    overlap: Fraction | None = _option(units.length, "LENGTH", "overlap at a stitch (default: narrowest width / 3)")
    min_piece: Fraction | None = _option(units.length, "LENGTH", "shortest piece (default: the narrowest width)")
    no_stitches: bool = _switch("keep every feature on one mask")
    stitch_weight: float = _option(units.number, "W", "cost of a stitch, a conflict being 1 (default: 0.1)", 0.1)
    keep_out: tuple[Layer, ...] = _option(units.layers, "LAYER", "no stitch within these shapes, such as vias", ())
    grid: Fraction | None = _option(units.length, "LENGTH", "grid for stitch edges (default: the database unit)")
    precolor: tuple[Layer, ...] = _option(
        units.layers, "A,B,C", "one layer per mask, of shapes that keep that mask", ()
    )
    tip_width: Fraction | None = _option(units.length, "LENGTH", "longest edge that counts as a tip, or line end")
    tip_to_side: Fraction | None = _option(units.length, "LENGTH", "spacing from a tip to an edge straight ahead")
    tip_to_tip: Fraction | None = _option(units.length, "LENGTH", "spacing from a tip to a tip straight ahead")
    wide: tuple[WideRow, ...] = _option(
        units.wide_rows, "W:L:S[,...]", "parts wider than W need the spacing S along runs longer than L", ()
    )
    preferred_distance: Fraction | None = _option(
        units.length, "LENGTH", "keep few same-mask pairs closer than this, at no cost"
    )
    separators: tuple[Layer, ...] = _option(
        units.layers, "LAYER", "two pieces of one mask that one of these shapes touches are a conflict", ()
    )
    same_mask: tuple[Layer, ...] = _option(
        units.layers, "LAYER", "all pieces that one of these shapes touches share a mask", ()
    )
    net_property: int = _option(units.whole, "N", "the shape property that holds net names (default: 1)", 1)
    min_area: Fraction | None = _option(units.area, "AREA", "smallest piece that a stitch may leave, like 2400nm2")
    boundary: Layer | None = _option(units.layer, "LAYER", "the layer with the outline of each library cell")
    rail_mask: int | None = _option(units.whole, "N", "the mask for the rails along each cell's top and bottom")
    site: Fraction | None = _option(units.length, "LENGTH", "the width of a placement site (required)")
    lef: tuple[str, ...] = _option(
        units.paths, "FILE[,...]", "the LEF files of the technology and the cells, for a DEF", ()
    )
    cell_layouts: tuple[str, ...] = _option(
        units.paths, "FILE[,...]", "the GDS or OASIS files of a DEF's cells (default: their shapes in the LEF)", ()
    )
    lef_layer: str | None = _option(str, "NAME", "the layer's name in the LEF (default: layer, or the section's name)")
    tracks: bool = _switch("a DEF's wires on routing tracks have their track's mask")
    def_out: str | None = _option(units.path, "F.def", "write the input DEF with MASK added")
    lef_out: str | None = _option(units.path, "F.lef", "write that LEF with edge types and their spacings")
    method: str = _option(_method, "|".join(METHODS), _METHOD_HELP, DEFAULT_METHOD)
    effort: str = _option(
        _effort,
        "|".join(EFFORTS),
        "thorough takes up to ten times as long, or the time limit (default: normal)",
        "normal",
    )
    no_balance: bool = _switch("do not balance the masks' local density")
    max_du: float | None = _option(units.ratio, "R", "limit on a bin's largest mask area divided by its smallest")
    bin_size: Fraction | None = _option(units.length, "LENGTH", "side of a density bin (default: 10 distances)")
    bin_overlap: Fraction | None = _option(
        units.length, "LENGTH", "overlap of neighboring bins, which balance then serves (default: windows anywhere)"
    )
    bin_origin: tuple[Fraction, Fraction] | None = _option(
        units.point, "X,Y", "lower left corner of the first bin (default: that of the layer)"
    )
    beta: float = _option(units.number, "B", "weight of density, for the sdp method only (default: 0.04)", 0.04)
    time_limit: float | None = _option(units.duration, "SECONDS", "stop improving after this time")
    workers: int | None = _option(units.whole, "N", "threads, or processes for tiles (default: the machine's cores)")
    tile_size: Fraction | str | None = _option(
        _tile_size, "LENGTH", f"work in tiles of this size, like 100um, or {AUTO}"
    )
    scheduler: str | None = _option(str, "ADDRESS", "run the tiles on this Dask scheduler")
    work_dir: str | None = _option(units.path, "FOLDER", "where finished tiles are kept (default: OUT.tiles)")
    report: str | None = _option(units.path, "F.json", "write the report")
    markers: str | None = _option(units.path, "F.lyrdb", "write a marker database, with causes and fixes")
    html: str | None = _option(units.path, "F.html", "write the verdict and the causes as one page for a web browser")
    picture: str | None = _option(units.path, "F.png", "draw masks and markers")
    layer_properties: str | None = _option(units.path, "F.lyp", "write the styles of masks and markers for KLayout")
    strict: bool = _switch("exit with status 1 where conflicts remain, or bins over max-du")


def grouped(names: Sequence[str], first: Sequence[str]) -> dict[str, list[str]]:
    """The groups by their titles, with those of the names that do not come first.

    >>> grouped(["layer", "report", "mask_layers", "wide"], first=["mask_layers", "layer"])
    {'Rules': ['wide'], 'Output': ['report']}
    """
    others = set(names) - set(first)
    groups = {title: [name for name in group if name in others] for title, group in GROUPS.items()}
    return {title: group for title, group in groups.items() if group}
