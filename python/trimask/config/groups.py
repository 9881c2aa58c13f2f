"""How the dialogs and `--help` arrange the options."""

from __future__ import annotations

from collections.abc import Sequence

FIRST_OF_DECOMPOSE = ("layer", "cell", "each_cell", "distance", "masks", "keep_out", "grid")
FIRST_OF_CHECK = ("mask_layers", "distance", "layer", "cell", "each_cell", "keep_out", "grid")
"""What nearly every run needs. These come before the groups, and a dialog shows them unfolded."""
GROUPS = {
    "Rules": ("tip_width", "tip_to_side", "tip_to_tip", "wide", "separators", "same_mask", "precolor"),
    "Stitches": ("overlap", "min_piece", "min_area", "stitch_weight", "no_stitches"),
    "Density": ("max_du", "bin_size", "bin_overlap", "no_balance", "beta"),
    "Output": (
        *("mask_layers", "conflict_layer", "stitch_layer", "hierarchical", "replace", "previous"),
        *("report", "markers", "picture", "layer_properties"),
    ),
    "Scale": ("method", "effort", "time_limit", "workers", "tile_size", "scheduler", "work_dir"),
}


def grouped(names: Sequence[str], first: Sequence[str]) -> dict[str, list[str]]:
    """The groups by their titles, with those of the names that do not come first.

    >>> grouped(["layer", "report", "mask_layers", "wide"], first=["mask_layers", "layer"])
    {'Rules': ['wide'], 'Output': ['report']}
    """
    others = set(names) - set(first)
    groups = {title: [name for name in group if name in others] for title, group in GROUPS.items()}
    return {title: group for title, group in groups.items() if group}
