"""Which layer of the LEF each section is about, how many masks it has, and the numbers that the LEF's layers get."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

from ...config.options import Options
from ...config.units import Layer
from ...config.validation import validate
from ...errors import TrimaskError
from ..binding import pya
from ..layers import layer_index, named_layers
from ..names import as_bytes, from_bytes, quoted
from .figures import LefLayer
from .library import Library
from .text import shown

HIGHEST_FREE = 32767
"""Some readers of GDS take no larger layer number."""


def _find_lef_layer(options: Options, library: Library) -> LefLayer | None:
    names = [options.lef_layer] if options.lef_layer else [*(each.name for each in options.layer), options.section_name]
    found = [library.layers[name] for name in map(as_bytes, names) if name in library.layers]
    return found[0] if found else None


def lef_layer_of(options: Options, library: Library) -> LefLayer:
    layer, names = _find_lef_layer(options, library), [each.name for each in options.layer if each.name]
    if layer is None:
        name = options.lef_layer or "".join(names[:1]) or options.section_name
        cause = f"No LEF defines the layer {quoted(name)}." if name else "A DEF knows its layers by name."
        remedy = f"Give one of these as lef-layer: {library.layer_names()}."
        raise TrimaskError(f"{cause} {remedy if library.layers else 'Add the LEF of the technology to lef.'}")
    if others := [name for name in names if library.layers.get(as_bytes(name), layer) is not layer]:
        raise TrimaskError(
            f"layer names {quoted(others[0])}, and the DEF's layer is {shown(layer.name)}. Each layer of a DEF has its "
            "own masks, so give each a section in a rules file."
        )
    return layer


def completed(options: Options, layer: LefLayer) -> Options:
    """With the layer, and with the number of masks: the user's, else the LEF's, else the usual one."""
    name = from_bytes(layer.name)
    options = replace(options, lef_layer=name, layer=options.layer or (Layer(name=name),))
    if "masks" in options.given:
        return options
    options = replace(options, masks=len(options.mask_layers) or (layer.masks if layer.masks > 1 else options.masks))
    try:
        validate(options)
    except TrimaskError as error:
        if options.mask_layers or layer.masks_place is None:
            raise
        raise layer.masks_place.refusal(f"the layer {shown(layer.name)} has MASK {layer.masks}. {error}") from None
    return options


def named_numbers(
    sections: Sequence[Options], library: Library, cell_layouts: Sequence[pya.Layout]
) -> dict[LefLayer, Layer]:
    """A section gives its first layer's number. One that `only` leaves out does, too: it may be another's keep-out.

    The cells' layouts give the numbers of those layers whose names they have, as OASIS may.
    """
    numbers: dict[LefLayer, Layer] = {}
    for layout, layer in itertools.product(cell_layouts, library.layers.values()):
        if (index := layer_index(layout, Layer(name=from_bytes(layer.name)))) is not None:
            numbers[layer] = Layer(layout.get_info(index).layer, layout.get_info(index).datatype)
    for options in [*sections[0].left_out, *sections]:
        found = _find_lef_layer(options, library)
        if found is not None and options.layer and options.layer[0].number is not None:
            numbers[found] = options.layer[0]
    for (one, number), (other, other_number) in itertools.combinations(numbers.items(), 2):
        if number == other_number:
            raise TrimaskError(
                f"The LEF's layers {shown(one.name)} and {shown(other.name)} would both be on {number}. Give each its "
                "own layer."
            )
    return numbers


def with_free_numbers(
    numbers: dict[LefLayer, Layer], sections: Sequence[Options], library: Library, cell_layouts: Sequence[pya.Layout]
) -> dict[LefLayer, Layer]:
    """For all layers of the LEF. The free ones follow those that the cells have and that the options name."""
    taken = {info.layer for layout in cell_layouts for info in layout.layer_infos()}
    for options in [*sections, *sections[0].left_out]:
        outputs = [*options.mask_layers, options.conflict_layer, options.stitch_layer]
        taken.update(
            [layer.number for layer in (*named_layers(options), *outputs) if layer and layer.number is not None]
        )
    highest = max([number for number in taken if number < HIGHEST_FREE], default=0)
    after, before = range(highest + 1, HIGHEST_FREE), range(1, highest)
    free = [*after[: len(library.layers)], *(number for number in before if number not in taken)]
    return {layer: numbers.get(layer, Layer(free[layer.level])) for layer in library.layers.values()}
