"""The layer list of a view: what is selected in it, how it names the layers, and trimask's own entries."""

from __future__ import annotations

from collections.abc import Collection, Sequence

import pya

from ...analysis.styles import GROUP_ENDING, MAX_MASKS, Style, group_title, lock_styles, result_styles
from ...config.rules_file import Section
from ...config.units import Layer
from ...layout.layers import layer_index
from ...layout.names import name_of, printable, text_of


def layer_of(info: pya.LayerInfo) -> Layer:
    return Layer(name=printable(name_of(info))) if info.layer < 0 else Layer(info.layer, info.datatype)


def selected(view: pya.LayoutView) -> tuple[int, list[Layer]]:
    """The cellview of the current layer, and its selected layers with that one first. A group stands for its first."""
    current = view.current_layer if not view.current_layer.is_null() else view.begin_layers()
    entries = []
    for node in [current, *view.selected_layers()]:
        node = node.dup()
        while not node.at_end() and node.current().has_children():
            node.next()
        if not node.at_end() and node.current().layer_index() >= 0:
            entries.append((node.current().cellview(), node.current().layer_index()))
    if not entries:
        return view.active_cellview_index, []
    cellview = entries[0][0]
    layout = view.cellview(cellview).layout()
    return cellview, list(dict.fromkeys(layer_of(layout.get_info(index)) for own, index in entries if own == cellview))


def select(view: pya.LayoutView, cellview: int, layer: Layer) -> None:
    """KLayout forgets the current layer when it redraws a changed list, so that has to come first."""
    pya.Application.instance().process_events()
    node = view.begin_layers()
    while not node.at_end() and _shown_by(node.current(), cellview) != layer:
        node.next()
    if not node.at_end():
        view.current_layer = node
    for tree in [widget for widget in pya.QApplication.allWidgets() if widget.objectName == "layer_tree"]:
        tree.horizontalScrollBar.value = 0  # KLayout scrolls to the name, which hides the arrows of groups.


def names(view: pya.LayoutView, cellview: int) -> dict[Layer, str]:
    """All layers of the layout, those of the list first, each with its name there or in the file."""
    layout = view.cellview(cellview).layout()
    found: dict[int, str] = {}
    for entry in view.each_layer():
        if not entry.has_children() and entry.cellview() == cellview and entry.layer_index() >= 0:
            found.setdefault(entry.layer_index(), text_of(entry, "x.name"))
    infos = {index: layout.get_info(index) for index in [*found, *layout.layer_indexes()]}
    return {layer_of(info): printable(found.get(index) or name_of(info)) for index, info in infos.items()}


def _shown_by(entry: pya.LayerPropertiesNode, cellview: int) -> Layer | None:
    """What an entry shows of this cellview; None for a group."""
    if entry.has_children() or entry.cellview() != cellview:
        return None
    return Layer(entry.source_layer, entry.source_datatype)


def remove_entries(view: pya.LayoutView, cellview: int, layers: Collection[Layer], *, plain_too: bool = False) -> None:
    """Those that trimask added. `plain_too` takes the nameless ones that KLayout makes on opening a file, as well."""
    node = view.begin_layers()
    while not node.at_end():
        layer, name = _shown_by(node.current(), cellview), text_of(node.current(), "x.name")
        styles = [*result_styles(MAX_MASKS), *lock_styles()]
        is_ours = layer is not None and name in [style.title(layer) for style in styles]
        if layer in layers and (is_ours or (plain_too and not name and node.at_top())):
            view.delete_layer(node.parent() if _is_last_of_our_group(node) else node)
            node = view.begin_layers()
        else:
            node.next()


def _is_last_of_our_group(node: pya.LayerPropertiesIterator) -> bool:
    return (
        not node.at_top()
        and node.num_siblings() == 1
        and text_of(node.parent().current(), "x.name").endswith(GROUP_ENDING)
    )


def remove_unused(view: pya.LayoutView, cellview: int, layers: Collection[Layer]) -> None:
    """Trimask's entries for those of the layers that are empty in all cells."""
    layout = view.cellview(cellview).layout()
    indexes = {layer: layer_index(layout, layer) for layer in layers}
    unused = [
        layer
        for layer, index in indexes.items()
        if index is not None and sum(cell.shapes(index).size() for cell in layout.each_cell()) == 0
    ]
    remove_entries(view, cellview, unused)


def add_entries(
    view: pya.LayoutView,
    cellview: int,
    layers: Sequence[Layer],
    styles: Sequence[Style],
    section: Section | None = None,
) -> None:
    """At the end of the list, which KLayout draws last. A layer for which the user has an entry gets no second one."""
    listed, entries = [_shown_by(entry, cellview) for entry in view.each_layer()], []
    for layer, style in zip(layers, styles):
        if layer not in listed:
            entries.append(style.properties(f"{layer}@{cellview + 1}"))
            entries[-1].name = style.title(layer)
    if section is not None and entries:
        group = pya.LayerPropertiesNode()
        group.name = group_title(section)
        for entry in entries:
            group.add_child(entry)
        entries = [group]
    for entry in entries:
        view.insert_layer(view.end_layers(), entry)


def restyle(view: pya.LayoutView, cellview: int, layers: Sequence[Layer], styles: Sequence[Style]) -> None:
    remove_entries(view, cellview, layers, plain_too=True)
    add_entries(view, cellview, layers, styles)
