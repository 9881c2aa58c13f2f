"""The HTML page, in a real browser."""

import html
import re

import pya
import pytest
import trimask
from libraries import EMPTY, LEFT, LIBRARY, write_library
from playwright.sync_api import sync_playwright
from support import SAMPLES, decompose_file, region, sample, square, with_a_fixable_cell, write
from trimask.frontends.cli import main

HOSTILE = (
    "<script>alert(1)</script>",
    "\"'><img/src='x'/onerror=alert(2)>",
    "</title></svg></style><iframe/src=x>&lt;<!--",
)
RULES = SAMPLES / "block.rules"
MASKS_AT_BOTH_ENDS = """card => {
    const line = card.querySelector(".conflict"), [a, b] = [0, 1e6].map(at => line.getPointAtLength(at));
    const beyond = (p, q) => new DOMPoint(p.x + (p.x - q.x) / 5, p.y + (p.y - q.y) / 5);
    const masks = [...card.querySelectorAll("figure [class^=mask]")];
    return masks.filter(mask => mask.isPointInFill(beyond(a, b)) && mask.isPointInFill(beyond(b, a))).length;
}"""


@pytest.fixture(scope="module")
def browser(chromium):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def opened(browser):
    """Opens a file, and holds that it asks for nothing else, says nothing, and fits a phone and a sheet of paper.

    The page's own policy is switched off, so that this does not rest on it.
    """
    context = browser.new_context(bypass_csp=True, offline=True)

    def opened(path):
        page, events = context.new_page(), []
        for kind in ("request", "console", "pageerror", "dialog", "popup"):
            page.on(kind, lambda event, kind=kind: events.append((kind, getattr(event, "url", event))))
        page.goto(path.as_uri(), wait_until="load")
        for media, width in (("print", 700), ("screen", 360), ("screen", 1280)):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert events == [("request", path.as_uri())]
        assert page.locator("script, img, iframe, object, [onerror], [src]").count() == 0
        return page

    yield opened
    context.close()


def text_of(path):
    return html.unescape(re.sub("<[^>]*>", " ", path.read_text(encoding="utf-8").partition("<body>")[2]))


def test_a_stack_with_conflicts(opened, tmp_path):
    report = trimask.decompose_file(SAMPLES / "block.gds", tmp_path / "o.gds", rules=RULES, html=tmp_path / "p.html")
    page = opened(tmp_path / "p.html")
    assert page.locator("#verdict").inner_text().startswith("1 of 4 layers is not clean.\nmetal1 has 4 conflicts.")
    assert page.locator("h2").all_inner_texts() == ["metal1", "contact", "via1", "metal2"]
    assert page.locator("section .map > svg").count() == page.locator("section table.rules").count() == 4
    metal = page.locator("#layer-1")
    assert "keep-out\t10/0, 12/0" in metal.inner_text()
    assert (metal.locator(".map .dot[cx]").count(), page.locator("article").count()) == (4, 1)

    card = metal.locator("article")
    assert all(net in card.inner_text() for entry in report["conflict_list"] for net in entry["nets"])
    assert "In MUX2, move the edge from (0.735, 0.735) to (0.735, 0.805) left by 120 nm." in card.inner_text()
    assert (card.locator(".trim").count(), len(report["fixes"]), card.locator(".gap").count()) == (3, 3, 6)
    length = "line => line.getTotalLength()"
    assert card.locator(".conflict").evaluate(length) / card.locator(".bar").evaluate(length) == pytest.approx(
        70 / 200, 0.01
    )
    assert card.evaluate(MASKS_AT_BOTH_ENDS) == 1


def test_a_clean_stack_a_check_and_a_library(opened, tmp_path):
    output, path = tmp_path / "o.gds", tmp_path / "p.html"
    trimask.decompose_file(SAMPLES / "block_edited.gds", output, rules=RULES, html=path)
    assert opened(path).locator("#verdict.passes strong").inner_text() == "All 4 layers are clean."
    main(["check", str(output), f"--rules={RULES}", f"--html={path}"])
    assert opened(path).locator("#verdict.passes strong").inner_text() == "The masks pass."
    main(
        [
            "check",
            str(output),
            f"--rules={RULES}",
            f"--html={path}",
            "--only=metal1",
            "--distance=230nm",
            "--overlap=90nm",
        ]
    )
    page = opened(path)
    assert re.search(
        r"metal1 has \d+ conflicts and faults \(short overlaps\)", page.locator("#verdict.fails").inner_text()
    )
    assert (page.locator("article").count() > 0, "Fix" in page.inner_text("body")) == (True, False)
    assert re.search(r"Stitches that overlap by less than 90 nm\t8\t\(\d", page.inner_text("section"))

    trimask.decompose_file(SAMPLES / "library.gds", output, layer=11, distance="200nm", each_cell=True, html=path)
    page = opened(path)
    assert "6 cells, 1 with conflicts" in page.inner_text("section")
    assert page.locator("h4").all_inner_texts() == ["Cause 1: 1 conflict in MUX2"]
    assert page.locator("article").evaluate(MASKS_AT_BOTH_ENDS) == 1


@pytest.mark.parametrize("step", [(80, 0), (-80, 0), (0, 80), (0, -80)])
def test_the_letters_in_a_close_up_stand_on_the_nets_of_their_columns(step, opened, tmp_path):
    layout = pya.Layout()
    shapes = layout.create_cell("TOP").shapes(layout.layer(1, 101))
    for name, corner in (("still", (0, 0)), ("moved", step)):
        shapes.insert(square(*corner), layout.properties_id([[1, name]]))
    layout.write(str(tmp_path / "in.gds"))
    main(
        ["check", str(tmp_path / "in.gds"), "--mask-layers=1/101,1/102", "--distance=0.12", f"--html={tmp_path}/p.html"]
    )
    page = opened(tmp_path / "p.html")
    nets = page.locator("article td").all_inner_texts()[2:]
    letters = {net: page.locator("text.side", has_text=letter).bounding_box() for net, letter in zip(nets, "AB")}
    right, down = (letters["net moved"][axis] - letters["net still"][axis] for axis in "xy")
    assert right * step[0] - down * step[1] > 0


@pytest.mark.parametrize("each_cell", [False, True])
@pytest.mark.parametrize("name", HOSTILE)
def test_names_stay_text(name, each_cell, opened, tmp_path):
    layout = with_a_fixable_cell()
    layout.top_cell().name, layout.cell("GATE").name = f"top{name}", f"gate{name}"
    for shape in list(layout.cell(f"gate{name}").shapes(layout.layer(1, 0)).each()):
        shape.set_property(1, f"net{name}")
    source, rules = tmp_path / "<b>in.gds", tmp_path / "<i>.rules"
    layout.write(str(source))
    rules.write_text(f"distance = 120nm\n[{name}]\nlayer = 1/0\n")
    trimask.decompose_file(source, tmp_path / "o.gds", rules=rules, each_cell=each_cell, html=tmp_path / "p.html")
    page = opened(tmp_path / "p.html")
    for shown in (
        f"In top{name}, around",
        f"In gate{name}, move",
        f"net net{name}",
        f"{name} has 5",
        "<b>in.gds",
        "<i>.rules",
    ):
        assert shown in page.inner_text("body")


@pytest.mark.slow
def test_a_page_stays_under_five_megabytes_and_says_what_it_left_out(tmp_path):
    """Sixty layers with long names, each with 110 causes among round shapes of many points."""
    layout = pya.Layout()
    top = layout.create_cell("&" * 5000)
    disc = pya.Polygon.ellipse(pya.Box(0, 0, 3000, 3000), 32)
    for number in range(1, 61):
        for pair in range(110 if number < 5 else 10):
            for side in range(2):
                name = layout.properties_id([[1, "& " * 1000 + str(side)]])
                top.shapes(layout.layer(number, 101)).insert(disc.moved(3500 * side, 9000 * pair), name)
    layout.write(str(tmp_path / "in.gds"))
    sections = [f"[{'& ' * 1000}{number}]\nmask-layers = {number}/101, {number}/102\n" for number in range(1, 61)]
    (tmp_path / "p.rules").write_text("distance = 1um\n" + "".join(sections))
    assert (
        main(["check", str(tmp_path / "in.gds"), f"--rules={tmp_path / 'p.rules'}", f"--html={tmp_path / 'p.html'}"])
        == 1
    )
    assert 3_000_000 < (tmp_path / "p.html").stat().st_size < 5_000_000
    text = text_of(tmp_path / "p.html")
    assert "Left out: 10 more layers." in text
    shown = text.partition("110 causes")[2].partition("Left out: the close-ups of ")
    assert shown[0].count("Cause ") + int(shown[2].split()[0]) == 110


def test_the_causes_without_a_close_up_are_listed(tmp_path):
    pairs = region(*(square(x, 1000 * row) for x in (0, 80) for row in range(600)))
    trimask.check([pairs, region()], dbu=0.001, distance="120nm", html=tmp_path / "p.html")
    text = text_of(tmp_path / "p.html")
    assert (text.count("Cause "), text.count("(0.055, ")) == (60, 2 * 60 + 500)
    assert ("close-ups of 540 more causes" in text, "any mention of 40 causes, with 40 conflicts" in text) == (
        True,
        True,
    )


@pytest.mark.parametrize("corner", [(0, 0), (2**31 - 700, 2**31 - 700)])
@pytest.mark.parametrize("options", [{}, {"tile_size": "3um", "workers": 1}, {"separators": "2/0", "masks": 2}])
def test_a_lone_layer_in_tiles_with_separators_and_at_the_end_of_the_coordinates(options, corner, tmp_path):
    layers = {(1, 0): sample("conflict") + region(square(400, 0)), (2, 0): region((0, 0, 430, 5))}
    write(tmp_path / "in.gds", {layer: shapes.moved(*corner) for layer, shapes in layers.items()})
    report = decompose_file(tmp_path / "in.gds", tmp_path / "o.gds", html=tmp_path / "p.html", **options)
    text = text_of(tmp_path / "p.html")
    assert (f"1/0 has {report['conflicts']} conflict" in text, text.count("Cause ")) == (True, report["conflicts"])


@pytest.mark.parametrize("name", ["A", *HOSTILE])
def test_the_page_and_the_markers_of_a_library_that_cannot_abut(name, opened, tmp_path):
    source = write_library(tmp_path / "<b>in.gds", **{f"c{name}": LEFT, "E": EMPTY, f"bare{name}": {1: LEFT[1]}})
    files = {"html": tmp_path / "p.html", "markers": tmp_path / "m.lyrdb"}
    trimask.abut_file(source, **LIBRARY, site="50nm", **files)
    page = opened(tmp_path / "p.html")
    pair = f"The left side of c{name} and the left side of c{name} need 2 sites between them."
    for shown in ("1 of 10 pairs of sides", "<b>in.gds", f"no boundary shape: bare{name}", pair, "4 features"):
        assert shown in page.inner_text("body")
    assert page.locator("figure.table path.du5").get_attribute("d")

    database = pya.ReportDatabase()
    database.load(str(files["markers"]))
    fault, neighbor = ([*item.each_value()] for item in database.each_item())
    assert (fault[1].string(), sum(value.is_polygon() for value in fault)) == (pair, 4)
    assert pya.DBox(-0.35, 0, -0.05, 0.6) in [value.box() for value in neighbor if value.is_box()]
