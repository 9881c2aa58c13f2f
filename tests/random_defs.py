"""Random designs for the technology of `defs.py`."""

from defs import GRID, def_text
from hypothesis import strategies as st

ORIENTATIONS = st.sampled_from(["N", "S", "E", "W", "FN", "FS", "FE", "FW"])
PLACE = st.integers(-9, 9).map(lambda step: 150 * step)
POINT = st.builds("( {} {} )".format, PLACE, PLACE)
LAYER, VIA = st.sampled_from(["M1", "M2"]), st.sampled_from(["V12", "PAIR", "GRID", "ODD"])
ODD = GRID.replace("GRID", "ODD") + " + ORIGIN 10 -10 + OFFSET 0 6 20 -20 + PATTERN 1_A_1_R16"
SHIFTED = """MACRO SHIFTED ORIGIN 0.1 -0.2 ; SIZE 0.5 BY 0.3 ;
  PIN Z PORT LAYER M2 ; POLYGON 0 0.2 0 0.4 0.1 0.4 0.1 0.3 0.2 0.3 0.2 0.2 ; VIA 0.3 0.3 PAIR ; END END Z
  OBS LAYER M1 ; WIDTH 0.02 ; PATH 0 0.2 0.3 0.2 0.3 0.4 ; RECT ITERATE 0 0.3 0.02 0.32 DO 2 BY 3 STEP 0.05 0.04 ; END
END SHIFTED
"""


@st.composite
def paths(draw, is_special):
    """A wire turns at each point. An extension is given only where a run of segments ends."""
    x, y, is_horizontal = draw(PLACE), draw(PLACE), draw(st.booleans())
    extension = st.sampled_from(["", "", " 0", " 16"])
    options = [" 80", " 20 + SHAPE STRIPE"] if is_special else ["", "", " TAPERRULE WIDE"]
    words = [draw(LAYER) + draw(st.sampled_from(options)), f"( {x} {y}{draw(extension)} )"]
    for steps_left in reversed(range(draw(st.integers(1, 3)))):
        step, is_horizontal = draw(PLACE.filter(bool)), not is_horizontal
        x, y = (x + step, y) if is_horizontal else (x, y + step)
        end = "" if steps_left else draw(extension)
        words.append(f"( {x} *{end} )" if is_horizontal else f"( * {y}{end} )")
    endings = ["", draw(VIA), f"{draw(VIA)} DO 2 BY 3 STEP 300 200" if is_special else "RECT ( -50 0 10 70 )"]
    if not is_special:
        endings.append(f"{draw(VIA)} {draw(ORIENTATIONS)}")
    if "TAPER" not in words[0] and not end:
        endings.append(f"{draw(VIA)} ( {x + 450} * )")
    return " ".join([*words, draw(st.sampled_from(endings))])


@st.composite
def designs(draw, with_pin_vias=True):
    def some(statement):
        return [f"- n{number} {each}" for number, each in enumerate(draw(st.lists(statement, min_size=1, max_size=3)))]

    def routed(is_special):
        return st.lists(paths(is_special), min_size=1, max_size=3).map(lambda each: "+ ROUTED " + " NEW ".join(each))

    placed = st.builds("+ PLACED {} {}".format, POINT, ORIENTATIONS)
    pin_shape = st.sampled_from(["+ LAYER M1 ( -10 0 ) ( 30 90 )", "+ POLYGON M2 ( 0 0 ) ( * 50 ) ( 90 * ) ( 40 0 )"])
    pin_via = placed.map("+ NET a + VIA V12 ( 10 0 ) {}".format) if with_pin_vias else st.nothing()
    rule = st.sampled_from(["", "+ NONDEFAULTRULE WIDE ", "+ NONDEFAULTRULE OWN "])
    return def_text(
        vias=[GRID, ODD],
        nondefaultrules="- OWN + LAYER M1 WIDTH 60 + LAYER M2 WIDTH 80",
        components=some(st.builds("{} {}".format, st.sampled_from(["CELL", "SHIFTED"]), placed)),
        pins=some(st.builds("+ NET a + PORT {} {}".format, pin_shape, placed) | pin_via),
        fills=f"- LAYER {draw(LAYER)} RECT {draw(POINT)} {draw(POINT)} RECT ( 0 0 ) ( 10 10 )",
        specialnets=some(routed(True) | st.builds("+ RECT {} {} {}".format, LAYER, POINT, POINT)),
        nets=[*some(st.builds("{}{}".format, rule, routed(False))), "- on_all_layers + ROUTED M1 ( 3000 3000 ) V12"],
    )
