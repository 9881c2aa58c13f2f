"""Runs inside KLayout: uses the menu as a person would, and writes what it saw to `folder`/seen.json."""

import json
import os
import sys
import traceback


def drive(pya, folder, seen):
    application = pya.Application.instance()
    window = application.main_window()
    seen["heavy at start"] = sorted({"numpy", "scipy", "networkx", "cvxpy"} & set(sys.modules))
    window.load_layout(os.path.join(folder, "in.gds"), 1)
    view = window.current_view()
    layout, cell = view.active_cellview().layout(), view.active_cellview().cell
    view.current_layer = view.begin_layers()
    view.max_hier()

    def widgets():
        return {w.objectName: w for w in pya.QApplication.allWidgets() if w.window().isVisible()}

    def choose(item, *steps):
        """Each step is tried again and again, while the menu item runs, until it returns true."""
        steps, timer = list(steps), pya.QTimer()

        def tick():
            try:
                if steps and steps[0](widgets()):
                    steps.pop(0)
                elif "trimask_message" in widgets():
                    raise AssertionError(widgets()["trimask_message"].text)
            except Exception:
                seen["error"] = traceback.format_exc()
                finish(pya, folder, seen)

        timer.timeout = tick
        timer.start(30)
        window.menu().action(f"tools_menu.trimask.{item}").trigger()
        timer.stop()
        assert not steps, f"{item}: {len(steps)} steps were left"

    def fill(note=None, button="run", **fields):
        def step(shown):
            if "trimask_dialog" not in shown:
                return False
            for name, value in fields.items():
                setattr(shown[name], "currentText" if name in ("masks", "scope") else "text", value)
            if note:
                seen[note] = {name: shown[name].text for name in ("layer", "cell", "distance", "hint", "problem")}
                seen[note].update(can_run=shown["run"].enabled, folded=not shown["overlap"].isVisible())
            shown[button].click()
            return True

        return step

    def read_message(shown):
        if "trimask_message" in shown:
            seen.setdefault("messages", []).append(shown["trimask_message"].text)
            shown["trimask_message"].accept()
            return True
        return False

    def press_cancel(shown):
        buttons = [w for w in pya.QApplication.allWidgets() if w.inherits("QAbstractButton") and w.isVisible()]
        buttons = [b for b in buttons if b.text == "Cancel" and b.window().objectName != "trimask_dialog"]
        return bool(buttons) and buttons[0].click() is not False

    def state():
        shapes = {str(layout.get_info(i)): cell.shapes(i).size() for i in layout.layer_indexes()}
        return {
            "shapes": {k: n for k, n in shapes.items() if n},
            "list": [node.name for node in view.each_layer() if node.name],
        }

    def markers():
        return [{c.name(): c.num_items() for c in view.rdb(i).each_category()} for i in range(view.num_rdbs())]

    seen["at first"] = state()
    choose("show_results", read_message)
    choose("decompose", fill("dialog", "cancel"))
    choose("decompose", fill("invalid", "cancel", distance="<b>far"))
    choose("decompose", fill(distance="120 nm", overlap="10nm"))
    seen["run"], seen["markers"], seen["summary"] = state(), markers(), widgets()["summary"].text
    layout.write(os.path.join(folder, "menu.gds"))
    listed = widgets()["markers_list"]
    width = view.box().width()
    listed.setCurrentIndex(listed.model.index(0, 3, pya.QModelIndex()))
    application.process_events()
    seen["zoom"] = view.box().width() / width
    widgets()["heat_map"].click()
    seen["heat maps"] = len(list(view.each_image()))
    corner = next(view.each_image()).box().p1
    seen["heat map offset"] = corner.distance(cell.dbbox().p1)
    choose("show_results")
    seen["heat maps later"] = len(list(view.each_image()))

    choose("decompose", fill("remembered", masks="4"))
    seen["rerun"], seen["rerun markers"] = state(), markers()
    if view.is_editable():
        window.menu().action("edit_menu.undo").trigger()
        seen["undone"] = state()
        window.menu().action("edit_menu.redo").trigger()
    choose("decompose", fill(masks="3", distance="400nm", tile_size="8um"), press_cancel)
    seen["cancelled"] = state()
    view.zoom_box(pya.DBox(0, 0, 3, 2))
    choose("decompose", fill(distance="120nm", tile_size="", scope="visible area"))
    seen["visible"] = state()
    choose("decompose", fill(scope="whole cell"))
    choose("check", fill())
    seen["check"] = widgets()["summary"].text

    cell.shapes(layout.layer(1, 102)).insert(pya.Box(-900, -900, -800, -800))
    choose("decompose", fill("edited", "cancel"))
    choose("remove_results", read_message)
    seen["removed"], seen["removed markers"] = state(), markers()
    choose("help", read_message)

    pya.Macro(os.path.join(folder, "deck.drc")).run()
    layout.write(os.path.join(folder, "deck.gds"))
    seen["deck markers"] = markers()


def finish(pya, folder, seen):
    with open(os.path.join(folder, "seen.json"), "w") as file:
        json.dump(seen, file)
    os._exit(0)


if "folder" in globals():
    import pya

    observed = {}
    try:
        drive(pya, globals()["folder"], observed)
    except Exception:
        observed["error"] = traceback.format_exc()
    finish(pya, globals()["folder"], observed)
