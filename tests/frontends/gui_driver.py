"""Runs inside KLayout: plays one `scenario` on `folder`/in.gds, and writes what it saw to `folder`/seen.json."""

import json
import os
import re
import sys
import time
import traceback


class Person:
    """Uses the menu and its dialogs."""

    def __init__(self, pya, folder):
        self.pya, self.folder, self.seen = pya, folder, {}
        self.application = pya.Application.instance()
        self.window = self.application.main_window()
        self.seen["heavy at start"] = sorted({"numpy", "scipy", "networkx", "cvxpy"} & set(sys.modules))
        self.open(name=None if self.window.current_view() else "in.gds")

    def path(self, name):
        return os.path.join(self.folder, name)

    def open(self, mode=1, name="in.gds"):
        """In a new view, or with mode 0, in place of the current layout. Without a name, take the one that is open."""
        if name:
            self.window.load_layout(self.path(name), mode)
        self.view = self.window.current_view()
        self.layout, self.cell = self.view.active_cellview().layout(), self.view.active_cellview().cell
        self.view.current_layer = self.view.begin_layers()
        self.view.max_hier()

    def widgets(self):
        """A dialog's come last, and so win over those of the panel with the same name."""
        shown = [w for w in self.pya.QApplication.allWidgets() if w.window().isVisible()]
        return {w.objectName: w for w in sorted(shown, key=lambda w: w.window().objectName == "trimask_dialog")}

    def look(self, step):
        """A script for screenshots replaces this."""

    def wait(self, seconds):
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            self.application.process_events()
            time.sleep(0.02)

    def is_stale(self):
        self.wait(1)
        return self.widgets()["stale"].isVisible()

    def summary(self):
        return self.widgets()["summary"].text

    def press(self, button, *steps):
        """In the panel."""
        self.wait(0.25)
        assert self.widgets()[button].enabled, button
        self.during(self.widgets()[button].click, *steps)
        self.application.process_events()

    def panel(self):
        """What it says, and its buttons that are on."""
        self.wait(0.7)
        shown = {name: w for name, w in self.widgets().items() if name and self.widgets_in_panel(w) and w.isVisible()}
        labels = {name: w.text for name, w in shown.items() if w.inherits("QLabel")}
        rows, item = [], shown["causes"].topLevelItem(0)
        while item is not None:
            rows.append(item.text(0))
            item = shown["causes"].itemBelow(item)
        return {
            **labels,
            "verdicts": [labels[name] for name in sorted(labels) if name.startswith("verdict")],
            "rows": rows,
            "on": sorted(name for name, w in shown.items() if w.inherits("QPushButton") and w.enabled),
        }

    def widgets_in_panel(self, widget):
        return self._dock().isAncestorOf(widget)

    def _dock(self):
        self.dock = getattr(self, "dock", None) or self.widgets()["trimask_panel"]
        return self.dock

    def rulers(self):
        return sorted(ruler.fmt for ruler in self.view.each_annotation() if ruler.fmt)

    def edit(self, change):
        self.view.transaction("Edit")
        change()
        self.view.commit()

    def await_answer(self):
        """And the seconds that it took."""
        began, label = time.monotonic(), self.widgets()["answer"]
        for has_begun in (True, False):
            while label.text.startswith("Looking") != has_begun and time.monotonic() < began + 20:
                self.application.process_events()
        return label.text, time.monotonic() - began

    def undo(self):
        self.window.menu().action("edit_menu.undo").trigger()

    def click_marker(self, row):
        if "markers_list" not in self.widgets():
            self.press("browse_markers")
        listed = self.widgets()["markers_list"]
        listed.setCurrentIndex(listed.model.index(row, 3, self.pya.QModelIndex()))
        self.application.process_events()

    def pixels_of(self, color=0xFF00FF):
        """Of the view, in every third row and column."""
        pixels = self.view.get_pixels(450, 300)
        return sum(pixels.pixel(x, y) & 0xFFFFFF == color for x in range(0, 450, 3) for y in range(0, 300, 3))

    def select_layers(self, *layers):
        """As a click and shift-clicks in the layer list do."""
        self.wait(0.1)
        tree, sources = self.widgets()["layer_tree"], [str(node.source) for node in self.view.each_layer()]
        tree.clearSelection()
        for layer in layers:
            row = next(k for k, source in enumerate(sources) if source.startswith(f"{layer}@"))
            index, flags = tree.model.index(row, 1, self.pya.QModelIndex()), self.pya.QItemSelectionModel
            tree.selectionModel.setCurrentIndex(index, flags.Select | flags.Rows)
        self.application.process_events()

    def during(self, action, *steps):
        """Each step is tried again and again, while the action runs, until it returns true."""
        steps, timer = list(steps), self.pya.QTimer()

        def tick():
            try:
                if steps and steps[0](self.widgets()):
                    steps.pop(0)
                for name in ("trimask_message", "trimask_unsaved"):
                    assert steps or name not in self.widgets(), self.widgets()[name].text
            except Exception:
                self.finish(traceback.format_exc())

        timer.timeout = tick
        timer.start(30)
        action()
        timer.stop()
        assert not steps, f"{len(steps)} steps were left"

    def choose(self, item, *steps):
        self.during(self.window.menu().action(f"tools_menu.trimask.{item}").trigger, *steps)

    def fill(self, note=None, button="run", **fields):
        def step(shown):
            assert "trimask_message" not in shown, shown["trimask_message"].text
            if "trimask_dialog" not in shown:
                return False
            for name, value in fields.items():
                kind = "checked" if isinstance(value, bool) else "currentText" if name in ("masks", "scope") else "text"
                setattr(shown[name], kind, value)
            shown = self.widgets()  # The label with a problem has taken that name.
            if note:
                texts = {name: w.text for name, w in shown.items() if w.inherits("QLineEdit") or w.inherits("QLabel")}
                beside = [name for name in texts if shown[name].inherits("QLineEdit") and f"note_{name}" not in shown]
                self.seen[note] = {**texts, "can_run": shown["run"].enabled, "beside": beside}
                self.seen[note]["folded"] = not shown["tip_width"].isVisible()
                self.look(note)
            assert shown[button].enabled, shown["problem"].text
            shown[button].click()
            return True

        return step

    def read_message(self, shown):
        if "trimask_message" in shown:
            self.seen.setdefault("messages", []).append(shown["trimask_message"].text)
            shown["trimask_message"].accept()
            return True
        return False

    def press_cancel(self, shown):
        buttons = [w for w in self.pya.QApplication.allWidgets() if w.inherits("QAbstractButton") and w.isVisible()]
        buttons = [b for b in buttons if b.text == "Cancel" and b.window().objectName != "trimask_dialog"]
        return bool(buttons) and buttons[0].click() is not False

    def answer(self, button):
        """To the question about unsaved masks."""

        def step(shown):
            if "trimask_unsaved" in shown:
                self.seen.setdefault("questions", []).append(shown["trimask_unsaved"].text)
                shown[button].click()
            return "trimask_unsaved" in shown

        return step

    def name_file(self, name):
        def step(shown):
            if "fileNameEdit" in shown:
                shown["fileNameEdit"].text = self.path(name)
                shown["fileNameEdit"].window().accept()
            return "fileNameEdit" in shown

        return step

    def state(self):
        shapes = {str(self.layout.get_info(i)): self.cell.shapes(i).size() for i in self.layout.layer_indexes()}
        return {
            "shapes": {k: n for k, n in shapes.items() if n},
            "list": [node.name for node in self.view.each_layer() if node.name],
        }

    def markers(self):
        databases = [self.view.rdb(i) for i in range(self.view.num_rdbs())]
        return [{c.name(): c.num_items() for c in database.each_category()} for database in databases]

    def finish(self, error=None):
        with open(self.path("seen.json"), "w") as file:
            json.dump({**self.seen, "error": error}, file)
        os._exit(0)


def tour(person):
    pya, seen, view, window = person.pya, person.seen, person.view, person.window
    layout, cell, choose, fill, state = person.layout, person.cell, person.choose, person.fill, person.state
    seen["at first"] = state()
    choose("show_results", person.read_message)
    choose("decompose", fill("dialog", "cancel"))
    choose("decompose", fill("invalid", "cancel", distance="<b>far"))
    choose("decompose", fill(distance="120 nm", overlap="10nm", grid=""))
    seen["run"], seen["markers"], seen["summary"] = state(), person.markers(), person.summary()
    layout.write(person.path("menu.gds"))
    width = view.box().width()
    person.click_marker(0)
    seen["zoom"] = view.box().width() / width
    person.widgets()["MarkerBrowserDialog"].close()
    person.widgets()["heat_map"].click()
    seen["heat maps"] = len(list(view.each_image()))
    corner = next(view.each_image()).box().p1
    seen["heat map offset"] = corner.distance(cell.dbbox().p1)
    person.widgets()["trimask_panel"].close()
    person.wait(0.3)
    seen["heat maps later"] = len(list(view.each_image()))

    choose("decompose", fill("remembered", masks="4"))
    seen["rerun"], seen["rerun markers"] = state(), person.markers()
    if view.is_editable():
        window.menu().action("edit_menu.undo").trigger()
        seen["undone"] = state()
        window.menu().action("edit_menu.redo").trigger()
    choose("decompose", fill(masks="3", distance="400nm", tile_size="8um"), person.press_cancel)
    seen["cancelled"] = state()
    view.zoom_box(pya.DBox(0, 0, 3, 2))
    choose("decompose", fill("other masks", "cancel", distance="120nm", tile_size="", scope="visible area"))
    choose("decompose", fill(distance="120nm", tile_size=""))
    choose("check", fill())
    seen["check"] = person.widgets()["summary"].text

    cell.shapes(layout.layer(1, 102)).insert(pya.Box(-900, -900, -800, -800))
    choose("decompose", fill("edited", "cancel", keep=False))
    choose("remove_results", person.read_message)
    seen["removed"], seen["removed markers"] = state(), person.markers()
    cell.shapes(layout.layer(1, 102)).clear()
    choose("remove_results")
    seen["all removed"] = state()

    pya.Macro(person.path("deck.drc")).run()
    layout.write(person.path("deck.gds"))
    seen["deck markers"] = person.markers()


def causes(person):
    """The texts of each cause's first item. KLayout 0.28 cannot list the categories below another one."""
    database, found = person.view.rdb(0), {}
    for item in database.each_item():
        group, _, name = database.category_by_id(item.category_id()).path().partition(".")
        if group == "causes":
            found.setdefault(name, [value.string() for value in item.each_value() if value.is_string()])
    return found


def first_fix(person):
    """The cell, and what the move takes from it."""
    text = next(iter(causes(person).values()))[1]
    cell, *ends, direction, length = re.match(
        r"In (.*), .*\((.*), (.*)\) to \((.*), (.*)\) (\w+) by (.*) nm", text
    ).groups()
    edge, step = person.pya.DBox(*map(float, ends)), float(length) / 1000
    dx, dy = {"left": (-step, 0), "right": (step, 0), "up": (0, step), "down": (0, -step)}[direction]
    return person.layout.cell(cell), (edge + edge.moved(dx, dy)).to_itype(person.layout.dbu)


def loop(person, number=1, **rules):
    """Run, select a cause, edit, lock a shape, run again, save, reopen, and show the results."""
    pya, seen, view, layout = person.pya, person.seen, person.view, person.layout
    choose, fill = person.choose, person.fill

    def run(name, **fields):
        before = view.box()
        choose("decompose", fill(f"{name} dialog", **fields))
        seen[name] = {"summary": person.summary(), "heading": person.widgets()["heading"].text, **person.markers()[0]}
        seen[name]["is_stale"] = person.is_stale()
        seen[name]["has_moved"] = (
            view.box().center().distance(before.center()) > before.width() / 100
        )  # The panel docks.
        layout.write(person.path(f"{name}.gds"))
        person.look(name)

    person.select_layers(f"{number}/0")
    run("first", **{"distance": "120nm", "overlap": "10nm", **rules})
    seen["groups"] = list(causes(person))
    person.press("next_cause")
    seen["cause"] = {"text": person.panel()["cause_text"], "highlighted": person.pixels_of()}
    person.look("cause")
    if view.is_editable():
        cell, trim = first_fix(person)
        shapes = cell.shapes(layout.layer(number, 0))
        trimmed = pya.Region(shapes) - pya.Region(trim)
        view.transaction("Move an edge")
        shapes.clear()
        shapes.insert(trimmed)
        view.commit()
        seen["stale"] = [person.is_stale()]
        person.look("edited")
        for step in ("undo", "redo"):
            person.window.menu().action(f"edit_menu.{step}").trigger()
            seen["stale"].append(person.is_stale())

    choose("lock_1", person.read_message)
    first_mask = pya.Region(person.cell.begin_shapes_rec(layout.layer(number, 101)))
    stitches = pya.Region(person.cell.begin_shapes_rec(layout.layer(number, 111)))
    conflicts = pya.Region(person.cell.shapes(layout.layer(number, 110)))
    plain = first_mask.not_interacting(stitches).not_interacting(conflicts)
    piece = min((each.dup() for each in plain.each()), key=lambda each: each.area())
    spot = piece.decompose_trapezoids()[0].bbox().to_dtype(layout.dbu).center()
    seen["locked at"] = [spot.x, spot.y]
    view.pan_center(spot)
    for action in ("lock_3", "unlock", "lock_2"):
        view.select_from(spot)
        choose(action)
        seen.setdefault("locks", []).append({k: n for k, n in person.state()["shapes"].items() if "/12" in k})
    seen["stale after lock"] = person.is_stale()
    person.look("locked")

    person.select_layers(f"{number}/102")
    run("second")
    person.press("details")
    person.widgets()["highlight"].click()
    seen["highlighted changes"] = person.pixels_of()
    person.look("highlight")
    view.save_as(0, person.path("saved.gds"), pya.SaveLayoutOptions())
    person.window.close_all()
    person.application.set_config("trimask-written", "")  # As on another machine.
    person.application.set_config("trimask-decompose", "")
    person.open(name="saved.gds")
    view, layout = person.view, person.layout
    person.look("reopened")
    choose("show_results")
    seen["shown"] = {"summary": person.summary(), **person.markers()[0], **person.state()}
    seen["colors"] = [node.fill_color & 0xFFFFFF for node in view.each_layer() if node.name.startswith("mask")]
    person.look("shown")
    run("third", **{"distance": "120nm", **rules})


def shorten_the_wire(person, to):
    """In MUX2, as the tutorial does."""
    shapes = person.layout.cell("MUX2").shapes(person.layout.layer(11, 0)).each(person.pya.Shapes.SBoxes)
    (wire,) = [shape for shape in shapes if (shape.box.left, shape.box.bottom) == (105, 735)]
    person.edit(lambda: setattr(wire, "box_dp2", person.pya.DPoint(to, wire.box_dp2.y)))


def tutorial(person):
    """docs/tutorial.md, from the open sample to the saved file."""
    texts = person.seen["texts"] = []
    person.select_layers("11/0")
    person.choose("decompose", person.fill("dialog", distance="200nm", keep_out="10/0,12/0"))
    texts += person.panel()["verdicts"]
    person.look("masks")
    person.press("next_cause")
    texts.append(person.panel()["cause_text"])
    person.look("cause")
    person.press("apply_fix")
    texts += person.panel()["verdicts"]
    person.undo()
    person.panel()
    person.press("next_cause")
    person.press("edit_in_cell")
    shorten_the_wire(person, 0.615)
    texts.append(person.await_answer()[0])
    person.look("edit")
    person.press("run_again")
    person.press("check_again")
    texts += person.panel()["verdicts"]
    person.look("again")
    person.view.save_as(0, person.path("done.gds"), person.pya.SaveLayoutOptions())


def panel(person):
    """From the tutorial's four conflicts to none: by the buttons, and after an undo, by an edit inside the cell."""
    seen, press = person.seen, person.press

    def note(step):
        seen[step] = {**person.panel(), "cell": person.view.active_cellview().cell_name, "rulers": person.rulers()}
        seen[step].update(fix=person.pixels_of(), mask=person.pixels_of(0x0072B2), feature=person.pixels_of(0x8A5CF0))
        person.layout.write(person.path(f"{step}.gds"))
        person.look(step)

    for layer, rules in (("13/0", {"masks": "2"}), ("11/0", {"masks": "3", "keep_out": "10/0,12/0"})):
        person.select_layers(layer)
        person.choose("decompose", person.fill(distance="200nm", **rules))
    seen["has a browser"] = "MarkerBrowserDialog" in person.widgets()
    note("first")
    press("next_cause")
    note("cause")
    press("edit_in_cell")
    note("inside")
    press("edit_in_cell")
    press("save_report", person.name_file("page"))
    press("save_report", person.name_file("report.json"))
    if not person.view.is_editable():
        person.choose("apply_fix", person.read_message)
        press("run_again")
        press("check_again")
        return note("checked")
    press("apply_fix")
    note("fixed")
    person.undo()
    note("undone")
    press("previous_cause")
    press("edit_in_cell")
    seen["answers"] = []
    for to in (0.7, 0.615):
        shorten_the_wire(person, to)
        seen["answers"].append(person.await_answer()[0])
    note("edited")
    press("check_again")
    note("checked inside")
    press("run_again")
    trees = [w for w in person.pya.QApplication.allWidgets() if w.objectName == "tree" and w.isVisible()]
    seen["lists cells"] = [tree.indexAt(person.pya.QPoint(20, 8)).isValid() for tree in trees]
    press("check_again")
    note("checked")
    for _ in ("the run", "an edit", "the other"):
        person.undo()
    note("back")


def going(person):
    """The views, the layouts and the cells under the panel come and go."""
    seen = person.seen

    def start():
        person.choose("decompose", person.fill(layer="11/0", distance="200nm"))
        person.press("next_cause")
        person.press("edit_in_cell")

    def is_empty():
        now = person.panel()
        return not now["rows"] and now["verdicts"][0].startswith("This view has no results")

    start()
    person.open()
    seen["in another view"] = is_empty()
    person.window.select_view(0)
    seen["back"] = person.panel()["verdicts"]
    person.window.select_view(1)
    start()
    shorten_the_wire(person, 0.615)
    person.wait(0.12)
    person.window.close_current_view()  # The solver may still be at work.
    person.wait(0.5)
    person.open(name=None)
    person.press("next_cause")
    person.view.save_as(0, person.path("saved.gds"), person.pya.SaveLayoutOptions())
    person.open(0)
    seen["replaced"] = [is_empty(), person.rulers()]
    start()
    person.edit(person.layout.cell("MUX2").delete)
    person.choose("next_cause")
    seen["without the cell"] = person.panel()["on"]
    person.window.close_all()
    seen["closed"] = is_empty()
    person.choose("next_cause", person.read_message)


def applied(person):
    """The first fix of layer 1/0, or why not."""
    person.choose("decompose", person.fill(distance="120nm"))
    person.press("next_cause")
    person.seen["before"] = person.panel()
    if "apply_fix" in person.seen["before"]["on"]:
        person.press("apply_fix")
        person.seen["after"] = person.panel()
        person.layout.write(person.path("fixed.gds"))
    person.seen["shortcut"] = person.widgets()["apply_fix"].toolTip


def from_a_library(person):
    library = person.pya.Library()
    library.layout().read(person.path("gates.gds"))
    library.register("gates")
    gate = person.layout.create_cell("GATE", "gates")
    person.cell.insert(person.pya.CellInstArray(gate.cell_index(), person.pya.Trans(9000, 0)))
    applied(person)


def installed(person):
    person.choose("decompose", person.fill(distance="120nm"))
    person.seen["summary"] = person.summary()
    person.choose("help")
    page = person.widgets()["manual"]
    person.look("help")
    person.widgets()["guide_contents"].click()
    top = page.verticalScrollBar.value
    page.emit_anchorClicked(person.pya.QUrl("#rules.tips"))
    picture = page.loadResource(2, person.pya.QUrl("pictures/tips.png"))  # 2 is for an image.
    person.seen["help"] = {
        "begins": page.toPlainText().splitlines()[0],
        "has moved": page.verticalScrollBar.value > top,
        "has pictures": bool(picture),
    }
    person.look("followed")


def by_hand(person):
    person.choose("decompose", person.fill(distance="120nm"))
    person.layout.write(person.path("first.gds"))
    masks = [person.cell.shapes(person.layout.layer(1, 101 + k)) for k in range(3)]
    number, lone = next((k, shape) for k in range(3) for shape in masks[k].each() if shape.bbox().height() == 100)
    masks[number - 1].insert(lone.polygon)
    lone.delete()
    person.layout.write(person.path("recolored.gds"))
    person.choose("decompose", person.fill())
    person.layout.write(person.path("again.gds"))
    person.seen["summary"] = person.summary()


def pickers(person):
    def pick(name, title):
        def step(shown):
            shown[f"pick_{name}"].click()
            menu = person.widgets()[f"layers_of_{name}"]
            person.seen["offered"] = [action.text for action in menu.actions()]
            person.look("picker")
            menu.actions()[person.seen["offered"].index(title)].trigger()
            menu.close()
            return True

        return step

    def cells(shown):
        fields = [widget for name, widget in shown.items() if f"note_{name}" in shown]
        person.seen["tooltips"] = {field.objectName: field.toolTip for field in fields}
        shown["pick_cell"].click()
        model = shown["cell"].completer.completionModel()
        person.seen["cells"] = [model.data(model.index(row, 0)) for row in range(model.rowCount())]
        person.look("cells")
        shown["cell"].completer.popup.hide()
        return True

    next(node for node in person.view.each_layer() if node.source_layer == 3).name = "Via <b>& 1"
    person.select_layers("2/0", "1/0")
    person.choose(
        "decompose",
        person.fill("several", "group_output"),
        pick("keep_out", "Via <b>&& 1 (3/0)"),
        cells,
        person.fill("picked", "group_rules"),
        person.fill("absent", "group_rules", separators="9/9"),
        person.fill("folded", "cancel"),
    )


def groups(person):
    person.view.load_layer_props(person.path("grouped.lyp"))
    person.view.current_layer = person.view.begin_layers()
    person.choose("decompose", person.fill("dialog", distance="120nm"))
    person.seen["run"] = person.state()
    person.choose("decompose", person.fill())
    person.choose("remove_results")
    person.seen["removed"] = person.state()


def hierarchy(person):
    person.choose("decompose", person.fill(distance="120nm"))
    person.choose("decompose", person.fill("below", "cancel", cell="PART"))


def mask_cells(person):
    def save(name):
        person.layout.write(person.path(f"{name}.gds"))

    def undo():
        person.window.menu().action("edit_menu.undo").trigger()

    person.choose("decompose", person.fill("area", "cancel", distance="120nm", hierarchical=True, scope="visible area"))
    person.choose("decompose", person.fill(distance="120nm", grid="", hierarchical=True))
    save("run")
    person.choose("decompose", person.fill(masks="4"))
    save("four")
    if person.view.is_editable():
        undo()
        save("undone")
        undo()
        save("undone twice")
        person.window.menu().action("edit_menu.redo").trigger()
    person.choose("decompose", person.fill(masks="3"))
    save("again")
    edited = person.layout.cell("PART$tm1").shapes(person.layout.layer(1, 101))
    before = person.pya.Shapes()
    before.insert(edited)
    edited.insert(person.pya.Text("VDD", 0, 0))
    person.choose("remove_results", person.read_message)
    edited.clear()
    edited.insert(before)
    person.choose("remove_results")
    save("removed")


def each_cell(person):
    person.choose("decompose", person.fill("dialog", distance="120nm", grid="", each_cell=True))
    person.seen["summary"], person.seen["markers"] = person.widgets()["summary"].text, person.markers()
    person.layout.write(person.path("run.gds"))
    person.seen["shown"] = []
    for _ in range(2):
        person.press("next_cause")
        person.seen["shown"].append(person.view.active_cellview().cell.name)
    person.choose("decompose", person.fill("again"))
    person.choose("check", person.fill())
    person.seen["check"] = person.widgets()["summary"].text
    person.choose("remove_results")
    person.layout.write(person.path("removed.gds"))


def visible_area(person):
    def decompose(name, *box):
        if box:
            person.view.zoom_box(person.pya.DBox(*box))
        scope = "visible area" if box else "whole cell"
        person.choose("decompose", person.fill(distance="120nm", overlap="10nm", scope=scope, keep=name != "whole"))
        person.seen[name] = person.widgets()["summary"].text
        person.layout.write(person.path(f"{name}.gds"))

    decompose("left", 1, 1, 3, 2)
    decompose("beside", 2.5, 1.5, 4.5, 2.5)
    decompose("whole")
    decompose("again", 1, 1, 3, 2)
    person.choose("remove_results")
    person.seen["removed"] = person.state()


def rules(person):
    def press(name):
        def step(shown):
            if "trimask_dialog" in shown:
                shown[name].animateClick()  # It returns at once, and the file dialog opens afterwards.
            return "trimask_dialog" in shown

        return step

    def back(shown):
        return "fileNameEdit" not in shown

    def load(name):
        return press("load_rules"), person.name_file(name), back

    leftover = person.fill(button="group_stitches", grid="7nm")
    save = press("save_rules"), person.name_file("saved.rules"), back
    person.choose("decompose", *load("bad.rules"), person.fill("bad", "cancel"))
    person.choose("decompose", leftover, *load("metal.rules"), *save, person.fill("loaded"))
    person.seen["summary"], person.seen["markers"] = person.widgets()["summary"].text, person.markers()
    person.layout.write(person.path("whole.gds"))
    person.choose("check", *load("metal.rules"), person.fill())
    person.seen["check"] = person.widgets()["summary"].text
    person.view.zoom_box(person.pya.DBox(1, 1, 3, 2))
    person.choose("decompose", person.fill(scope="visible area"))
    person.layout.write(person.path("area.gds"))


def stack(person):
    def pick(title):
        def step(shown):
            if "trimask_dialog" not in shown:
                return False
            shown["pick_rules"].click()
            menu = person.widgets()["rules_files"]
            person.seen["offered"] = [action.text for action in menu.actions()]
            person.look("offered")
            menu.actions()[person.seen["offered"].index(title)].trigger()
            menu.close()
            return True

        return step

    def run(name, *steps, **fields):
        person.choose("decompose", *steps, person.fill(f"{name} dialog", **fields))
        person.seen[name] = {**person.panel(), "markers": person.markers()[-1], **person.state()}
        person.seen[name]["summary"] = person.summary()
        person.layout.write(person.path(f"{name}.gds"))
        person.look(name)

    seen, view = person.seen, person.view
    seen["at first"] = person.state()
    person.select_layers("11/0")
    person.choose("decompose", pick("freepdk3.rules"), person.fill("other process", "cancel"))
    person.choose("decompose", pick("block.rules"), person.fill("area", "cancel", scope="visible area"))
    run("first", pick("block.rules"), person.fill(button="group_output"), html=person.path("first.html"))
    seen["styles"] = [
        [node.fill_color, node.dither_pattern] for node in view.each_layer() if node.name.startswith("mask")
    ]
    person.press("next_cause")
    seen["cause"] = {"text": person.panel()["cause_text"], "highlighted": person.pixels_of()}
    person.look("cause")
    if view.is_editable():
        person.window.menu().action("edit_menu.undo").trigger()
        seen["undone"] = person.state()
        person.window.menu().action("edit_menu.redo").trigger()
    person.choose("check", person.fill("check dialog"))
    seen["check"] = person.panel()["verdicts"]
    person.look("check")

    for node in view.each_layer():
        node.visible = node.name in ("metal2 masks", "mask 1 13/101")
    wire = next(person.cell.shapes(person.layout.layer(13, 101)).each()).dbbox().center()
    view.select_from(wire)
    person.choose("lock_2")
    seen["locked at"] = [wire.x, wire.y]
    for node in view.each_layer():
        node.visible = True
    run("second", only="metal2, via1", html="")
    person.select_layers("9/0")
    person.choose("decompose", person.fill("other layer", "cancel"))
    person.choose("remove_results")
    seen["removed"] = person.state()


def marks_in_the_area(person):
    person.choose("decompose", person.fill(distance="120nm"))
    person.view.zoom_box(person.pya.DBox(-1, -0.2, 1, 1.3))
    person.choose("decompose", person.fill(scope="visible area", separators="2/0", same_mask="3/0"))
    person.layout.write(person.path("area.gds"))


def overlapping_locks(person):
    for x, action in ((0.1, "lock_2"), (0.5, "lock_3")):
        person.view.select_from(person.pya.DPoint(x, 0.02))
        person.choose(action)
    person.choose("decompose", person.fill(distance="120nm", grid=""))
    person.layout.write(person.path("locked.gds"))
    for name, grid in (("check", ""), ("check with a grid", "20nm")):
        person.choose("check", person.fill(grid=grid))
        person.seen[name] = person.summary()


def batch_in_the_editor(person):
    person.pya.Macro(person.path("home/salt/trimask/pymacros/trimask_batch.py")).run()
    person.wait(0.2)
    person.seen["is alive"] = person.window.current_view() is not None


def closing(person):
    def decompose():
        person.choose("decompose", person.fill(distance="120nm"))

    def trigger(item):
        return person.window.menu().action(f"file_menu.{item}").trigger

    decompose()
    person.during(trigger("close"), person.answer("save"), person.name_file("closed.gds"))
    person.open()
    decompose()
    person.during(lambda: person.open(0), person.answer("save"), person.name_file("replaced.oas"))
    decompose()
    person.during(lambda: person.view.reload_layout(0), person.answer("discard"))
    person.open()
    decompose()
    person.view.save_as(0, person.path("saved.gds"), person.pya.SaveLayoutOptions())
    person.during(trigger("close"))
    person.open()
    decompose()
    person.choose("remove_results")
    person.during(trigger("close"))
    person.open()
    decompose()
    person.view.save_as(0, person.path("saved.gds"), person.pya.SaveLayoutOptions())
    decompose()
    person.during(trigger("exit"), person.answer("save"), person.name_file("exited.gds"))


def abutment(person):
    seen, rules = person.seen, {"layer": "11/0", "distance": "200nm", "boundary": "235/0"}
    seen["at first"] = person.state()
    person.choose("abut", person.fill("no site", "cancel", **rules))
    person.choose("abut", person.fill("dialog", **rules, site="140nm", rail_mask="1"))
    seen["table"] = {"summary": person.summary(), "markers": person.markers()[0], "state": person.state()}
    person.look("table")
    person.press("next_cause")
    seen["pair"] = {
        "text": person.panel()["cause_text"],
        "cell": person.view.active_cellview().cell_name,
    }
    person.look("pair")
    person.choose("decompose", person.fill("coloring", **rules, each_cell=True, rail_mask="1"))
    seen["colored"] = person.summary()
    person.layout.write(person.path("colored.gds"))


def recall(person):
    def note_fields(dialog):
        def step(shown):
            if "trimask_dialog" in shown:
                fields = [w for w in shown.values() if w.inherits("QLineEdit")]
                person.seen[dialog] = {field.objectName: field.text for field in fields}
            return "trimask_dialog" in shown

        return step

    for dialog in ("decompose", "check"):
        person.choose(dialog, note_fields(dialog), person.fill(button="cancel"))
    person.choose("remove_results")
    person.seen["removed"] = person.state()


def debugger(person):
    def note_boxes():
        for box in [w for w in person.pya.QApplication.allWidgets() if w.inherits("QMessageBox") and w.isVisible()]:
            person.seen["boxes"].append(box.text)
            person.finish()

    person.seen["boxes"] = []
    person.window.show_macro_editor()
    timer = person.pya.QTimer()
    timer.timeout = note_boxes
    timer.start(100)
    person.pya.Macro(person.path("deck.drc")).run()
    person.seen["run"] = person.state()


if "scenario" in globals():
    import pya

    user = Person(pya, globals()["folder"])
    try:
        globals()[globals()["scenario"]](user)
    except Exception:
        user.finish(traceback.format_exc())
    user.finish()
