"""The panel in KLayout's window: the verdict for each layer of the current view, the causes, and their fixes.

KLayout has no event for an edit, and tells of a closed layout only after it has gone. So a timer looks at the current
view, and the panel holds nothing that it does not check first.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

import pya

from ...errors import TrimaskError
from . import showing
from .applying import why_not_editable
from .form import in_the_dialogs_words
from .overlays import HOLLOW, Overlay, Pen
from .panel_widgets import STALE, Widgets, menu_item, say
from .results import ABUTMENT, MASKS, Results, Shelf, shelf_of, verdicts
from .showing import FIX_COLOR, Choice
from .watching import UNEDITED, Watch
from .window import main_window

POLL_MILLISECONDS, POLLS_FOR_STALENESS = 100, 5
NO_RESULTS = "This view has no results. Choose Tools > trimask > Decompose Layer."
NOTHING_SELECTED = "Press Next to go to the worst cause."
NO_CHOICE = "No cause is selected. Choose one in the trimask panel first."


class Panel:
    def __init__(self) -> None:
        self.shelf: Shelf | None = None
        self.choice: Choice | None = None
        self._listed: list[Results] = []
        self._rows: list[tuple[pya.QTreeWidgetItem, Results, Choice | None]] = []
        self._latest: Results | None = None
        """Those that the details are about."""
        self._overlay: Overlay | None = None
        self._heat: list[int] = []
        self._drawn_for: object = None
        self._watch: Watch | None = None
        self._stale: list[Results] = []
        self._polls, self._is_paused = 0, False
        self._widgets = Widgets(self._redraw)
        self._widgets.tree.itemSelectionChanged = self._selected
        self._timer = pya.QTimer(self._widgets.dock)
        self._timer.timeout = self._poll
        self._timer.start(POLL_MILLISECONDS)

    def show(self, latest: Results | None = None) -> None:
        self._widgets.dock.show()
        self._widgets.dock.qt_raise()
        self._latest = latest or self._latest
        self.look()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For a run. Its progress bar lets timers fire, and a ruler that is drawn then would join its undo step."""
        self._stop_watching()
        self._erase()
        self._is_paused = True
        try:
            yield
        finally:
            self._is_paused = False

    # Following the view

    def _poll(self) -> None:
        self._polls += 1
        if not self._is_paused and pya.QApplication.activeModalWidget() is None:
            self.look(at_staleness=self._polls % POLLS_FOR_STALENESS == 0)

    def look(self, *, at_staleness: bool = True) -> None:
        view = main_window().current_view()
        if view is not None and view.is_transacting():
            return
        shelf = None if view is None or self._widgets.dock.isHidden() else shelf_of(view)
        self._list(shelf)
        if self._watch is not None:
            self._watch.look()
        if self._watch is not None and self._watch.has_seen_an_edit and self.choice:
            self._stale = [self.choice.results]  # Comparing all of a large layout would hold up the editor.
        elif shelf is not None and at_staleness:
            shelf.follow_undo()
            self._list(shelf)
            self._stale = [each for each in self._listed if each.snapshot.is_stale()]
        if self._drawing_state() != self._drawn_for:
            self._redraw()
        self._update_buttons()

    def _list(self, shelf: Shelf | None) -> None:
        results = shelf.results() if shelf else []
        if shelf is self.shelf and results == self._listed:
            return
        kept = self.choice if self.choice and self.choice.results in results else None
        if kept is None:
            self._stop_watching()
        self._erase()
        self.shelf, self._listed, self.choice, self._rows, self._stale = shelf, results, kept, [], []
        self._widgets.tree.clear()
        for each in sorted(results, key=lambda each: -each.entries[0].weight if self._lists(each) else 1):
            self._add_rows(each, is_alone=len(results) == 1)
        self._widgets.text.text = NOTHING_SELECTED if self._has_causes() else ""
        latest = self._latest if self._latest in results else results[-1] if results else None
        for item in [item for item, _, choice in self._rows if kept and choice == kept][-1:]:
            self._widgets.tree.setCurrentItem(item)
        self._show_details(latest)
        for switch in (self._widgets.highlight, self._widgets.heat_map):
            switch.checked = False  # This redraws, so it comes last.

    def _has_causes(self) -> bool:
        return any([choice for _, _, choice in self._rows])

    def _lists(self, results: Results) -> bool:
        """A check that finds only the conflicts of the run has nothing to add."""
        runs = [each for each in self._listed if each.kind == MASKS and each is not results]
        counts = [each.report["conflicts"] for each in runs if each.findings and each.is_about_the_same(results)]
        is_known = results.report.get("conflicts") in counts and all([entry.weight for entry in results.entries])
        return bool(results.entries) and not is_known

    def _add_rows(self, results: Results, *, is_alone: bool) -> None:
        def row(
            parent: pya.QTreeWidget | pya.QTreeWidgetItem, title: str, choice: Choice | None
        ) -> pya.QTreeWidgetItem:
            item = pya.QTreeWidgetItem(parent)
            item.setText(0, title)
            self._rows.append((item, results, choice))
            return item

        tree = self._widgets.tree
        parent = (
            tree if is_alone else row(tree, results.name + ("" if results.kind == MASKS else f", {results.kind}"), None)
        )
        for entry in results.entries if self._lists(results) else ():
            item = row(parent, entry.title, Choice(results, entry, entry.offers[0] if entry.offers else None))
            for offer in entry.offers:
                row(item, offer.title, Choice(results, entry, offer))
        tree.expandAll()

    def _show_details(self, results: Results | None) -> None:
        widgets, self._latest = self._widgets, results
        widgets.heading.text = in_the_dialogs_words(results.heading) if results else ""
        widgets.summary.text = in_the_dialogs_words(results.details) if results else ""
        has_a_table = "\n  " in widgets.summary.text
        widgets.summary.font = (
            pya.QFontDatabase.systemFont(pya.QFontDatabase.FixedFont) if has_a_table else widgets.text.font
        )
        widgets.highlight.setVisible(bool(results and results.changes))
        widgets.heat_map.setVisible(bool(results and results.heat))

    # The selection

    def _selected(self) -> None:
        chosen = [(results, choice) for item, results, choice in self._rows if item.isSelected()]
        if not chosen or self.shelf is None or chosen[0][0] not in self.shelf.results():
            return
        (results, choice), before = chosen[0], self.choice
        self.choice = choice
        self._show_details(results)
        if choice is None or before is None or before.entry is not choice.entry:
            self._stop_watching()
        if choice is not None:
            fix = [f"Fix: {choice.offer.text}"] if choice.offer else []
            self._widgets.text.text = "\n\n".join([*fix, choice.entry.text()])
            cellview = self._cellview(results)
            if before is None or before.entry is not choice.entry or showing.to_view(cellview, choice.entry) is None:
                showing.go_to(self.shelf.view, cellview, choice.entry, choice.entry.top)
        self._redraw()
        self._update_buttons()

    def step(self, by: int) -> None:
        """To the next cause, or with -1 to the one before. After the last comes the first."""
        self.show()
        entries = [(item, choice.entry) for item, _, choice in self._rows if choice]
        firsts = [item for k, (item, entry) in enumerate(entries) if not k or entry is not entries[k - 1][1]]
        if not firsts:
            raise TrimaskError("The results of this view have no cause to go to." if self._listed else NO_RESULTS)
        in_order = list(dict.fromkeys([entry for _, entry in entries]))
        now = in_order.index(self.choice.entry) if self.choice else min(-by, 0)
        self._stop_watching()
        self.choice = None
        self._widgets.tree.clearSelection()
        self._widgets.tree.setCurrentItem(firsts[(now + by) % len(firsts)])

    def chosen(self) -> Choice:
        self.show()
        if self.choice is None:
            raise TrimaskError(NO_CHOICE)
        return self.choice

    def _cellview(self, results: Results) -> pya.CellView:
        assert self.shelf is not None
        return self.shelf.here_of(results).cellview

    def _is_inside(self) -> bool:
        if self.choice is None:
            return False
        cellview, entry = self._cellview(self.choice.results), self.choice.entry
        return showing.to_view(cellview, entry) is not None and cellview.cell_index != entry.top.cell_index()

    def enter_or_leave_cell(self) -> None:
        choice = self.chosen()
        assert self.shelf is not None
        cell = choice.entry.top if self._is_inside() else choice.cell_to_edit
        if cell._destroyed():
            raise TrimaskError("The cell of this cause has been deleted. Press Run Again.")
        showing.go_to(self.shelf.view, self._cellview(choice.results), choice.entry, cell)
        self.look()

    def leave_cell(self) -> None:
        if self._is_inside():
            self.enter_or_leave_cell()

    # What is drawn

    def _drawing_state(self) -> object:
        cellviews = [self._cellview(each) for each in (self.choice and self.choice.results, self._latest) if each]
        places = [(each.cell_index, str(each.context_dtrans())) for each in cellviews if each.is_valid()]
        return places, self._cause_is_gone()

    def _cause_is_gone(self) -> bool:
        return self._watch is not None and self._watch.is_gone

    def _erase(self) -> None:
        if self._overlay is not None:
            self._overlay.clear()
            while self._heat and not self._overlay.view._destroyed():
                self._overlay.view.erase_image(self._heat.pop())
        self._overlay, self._heat, self._drawn_for = None, [], None

    def _redraw(self) -> None:
        self._erase()
        if self.shelf is None or self._listed != self.shelf.results():
            return
        self._overlay, self._drawn_for = Overlay(self.shelf.view), self._drawing_state()
        self._widgets.legend.setVisible(self._widgets.heat_map.checked)
        if self._latest is not None:
            self._draw_details(self._overlay, self._latest)
        if self.choice is not None:
            showing.draw(self._overlay, self._cellview(self.choice.results), self.choice, is_gone=self._cause_is_gone())
            self._start_watching(self.choice)

    def _draw_details(self, overlay: Overlay, results: Results) -> None:
        cellview = self._cellview(results)
        if cellview.is_valid() and cellview.cell_index == results.cells[0].cell_index():
            if self._widgets.highlight.checked:
                overlay.draw(results.changes, Pen(FIX_COLOR, HOLLOW, 3), cellview.context_dtrans())
            if self._widgets.heat_map.checked and results.heat is not None:
                overlay.view.insert_image(image := results.heat.transformed(cellview.context_dtrans()))
                self._heat.append(image.id())

    def _start_watching(self, choice: Choice) -> None:
        assert self.shelf is not None
        if self._watch is None and self.shelf.view.is_editable() and (revisit := choice.entry.revisit()):
            is_stale = choice.results.snapshot.is_stale()
            self._watch = Watch(
                revisit, lambda text, is_gone: say(self._widgets.answer, text, is_gone), is_stale=is_stale
            )
            say(self._widgets.answer, UNEDITED)

    def _stop_watching(self) -> None:
        if self._watch is not None:
            self._watch.stop()
        self._watch = None
        say(self._widgets.answer, "")

    # The buttons

    def focused(self) -> Results:
        """Those of the selected cause, or else the latest."""
        self.show()
        if self._latest is None:
            raise TrimaskError(NO_RESULTS)
        return self._latest

    def why_no_fix_applies(self) -> str:
        """Empty where one does."""
        if self.choice is None or self.shelf is None:
            return NO_CHOICE
        if self.choice.offer is None:
            return "This cause has no fix."
        changed = "The layout has changed since this fix was found." if self.choice.results in self._stale else ""
        return why_not_editable(self.shelf.view, self.choice.offer.fix.cell) or changed

    def _update_buttons(self) -> None:
        widgets, choice, why_not = self._widgets, self.choice, self.why_no_fix_applies()
        has_masks = any([each.kind != ABUTMENT for each in self._listed])
        is_enabled = {
            **dict.fromkeys(("previous_cause", "next_cause"), self._has_causes()),
            "edit_in_cell": bool(choice and len(choice.entry.placements) > 1 and not choice.cell_to_edit._destroyed()),
            "apply_fix": not why_not,
            **dict.fromkeys(("run_again", "check_again"), has_masks),
            "save_report": bool(self._latest and "notes" in self._latest.report and not self._stale),
            "browse_markers": bool(self._latest and not self._latest.run.database._destroyed()),
        }
        for name, button in widgets.buttons.items():
            button.enabled, button.toolTip = is_enabled[name], menu_item(name).effective_shortcut()
        widgets.buttons["edit_in_cell"].text = "Back to Top" if self._is_inside() else "Edit in Cell"
        widgets.show_verdicts(verdicts(self._listed, self._stale) or [(None, NO_RESULTS)])
        say(widgets.stale, STALE if self._stale else "", False)
        has_a_reason = why_not and choice and choice.offer and choice.results not in self._stale
        say(widgets.reason, f"Apply Fix is off: {why_not}" if has_a_reason else "")


@cache
def the_panel() -> Panel:
    return Panel()
