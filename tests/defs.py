"""Small designs in LEF and DEF, and their shapes as KLayout's own reader and as trimask have them."""

import re
import sys
from contextlib import ExitStack

import pya
import pytest
import trimask
from support import read, run
from trimask.config.options import Options
from trimask.run.checking import check_file
from trimask.run.routed import RoutedDesign

TECH = """VERSION 5.8 ;
UNITS DATABASE MICRONS 1000 ; END UNITS
MANUFACTURINGGRID 0.001 ;
LAYER M1 TYPE ROUTING ; DIRECTION HORIZONTAL ; PITCH 0.08 ; WIDTH 0.04 ; END M1
LAYER V1 TYPE CUT ; END V1
LAYER M2 TYPE ROUTING ; DIRECTION VERTICAL ; PITCH 0.1 ; WIDTH 0.06 ; END M2
VIA V12 DEFAULT
  LAYER M1 ; RECT -0.03 -0.02 0.04 0.02 ;
  LAYER V1 ; RECT -0.02 -0.02 0.02 0.02 ;
  LAYER M2 ; RECT -0.03 -0.03 0.03 0.05 ;
END V12
VIA PAIR
  LAYER M1 ; RECT -0.07 -0.02 0.07 0.02 ;
  LAYER V1 ; RECT 0.03 -0.02 0.07 0.02 ; RECT -0.07 -0.02 -0.03 0.02 ;
  LAYER M2 ; RECT -0.07 -0.03 0.07 0.03 ;
END PAIR
VIARULE ARRAY GENERATE
  LAYER M1 ; ENCLOSURE 0 0 ; LAYER V1 ; RECT -0.02 -0.02 0.02 0.02 ; SPACING 0.1 BY 0.1 ; LAYER M2 ; ENCLOSURE 0 0 ;
END ARRAY
NONDEFAULTRULE WIDE
  LAYER M1 WIDTH 0.1 ; END M1
  LAYER M2 WIDTH 0.12 ; END M2
END WIDE
"""
CELL = """MACRO CELL
  SIZE 0.6 BY 0.4 ;
  PIN A PORT LAYER M1 ; RECT MASK 1 0 0 0.1 0.04 ; END END A
  PIN CELL PORT LAYER M1 ; RECT MASK 2 0.2 0 0.3 0.04 ; END END CELL
  OBS LAYER M1 ; RECT MASK 3 0.4 0 0.5 0.04 ; RECT 0 0.3 0.1 0.34 ; END
END CELL
"""
PLAIN_CELL = re.sub(r"MASK \d ", "", CELL)
GRID = "- GRID + VIARULE ARRAY + CUTSIZE 40 40 + LAYERS M1 V1 M2 + CUTSPACING 60 60 + ENCLOSURE 0 10 20 0 + ROWCOL 2 3"
NUMBERS = {"M1": 1, "V1": 2, "M2": 3}
STACK = "distance = 120nm\n" + "".join(f"[{name}]\nlayer = {number}/0\n" for name, number in NUMBERS.items())
_SECTIONS = "vias", "styles", "nondefaultrules", "components", "pins", "fills", "specialnets", "nets"
_NEW_WORDS = re.compile(rb"(?:\+ )?MASK \w+ ")


def def_text(head="", units=1000, **sections):
    """Each section is the text of its statements, or a list of them without their semicolons."""
    lines = ["VERSION 5.8 ;", "DESIGN top ;", f"UNITS DISTANCE MICRONS {units} ;", head]
    for name in sorted(sections, key=_SECTIONS.index):
        statements = [sections[name]] if isinstance(sections[name], str) else sections[name]
        lines += [f"{name.upper()} {len(statements)} ;", *(f"{each} ;" for each in statements), f"END {name.upper()}"]
    return "\n".join([*lines, "END DESIGN", ""])


def files_in(folder, text, lef=TECH + CELL):
    """The DEF's path, and the options for all three layers."""
    for name, content in {"in.def": text, "in.lef": lef, "in.rules": STACK}.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / "in.def", {"lef": folder / "in.lef", "rules": folder / "in.rules"}


def colored(folder, text, lef=TECH + CELL, /, **options):
    """The report. The masks are in out.gds, and in out.def unless `def_out` is None."""
    path, given = files_in(folder, text, lef)
    return trimask.decompose_file(path, folder / "out.gds", **{**given, "def_out": folder / "out.def", **options})


def masks_of(folder, layer, masks=3):
    return read(folder / "out.gds", *((NUMBERS[layer], 101 + mask) for mask in range(masks)))


def masks_at(folder, layer, *points):
    """For each point in nanometers, the numbers of the masks that are there, as one text."""
    masks = masks_of(folder, layer)
    spots = [pya.Region(pya.Box(x - 1, y - 1, x + 1, y + 1)) for x, y in points]
    return ["".join(str(n + 1) for n, mask in enumerate(masks) if not (mask & spot).is_empty()) for spot in spots]


def flat(layout, layers):
    region = pya.Region()
    for index in layers:
        region.insert(layout.top_cell().begin_shapes_rec(index))
    return region.merged()


def drawn_by_us(path, **options):
    """The database unit, and the merged shapes by the layers' names."""
    with ExitStack() as stack:
        layout = RoutedDesign(str(path), Options.parse(options), stack).layout
        return layout.dbu, {layout.get_info(i).name: flat(layout, [i]) for i in layout.layer_indexes()}


def drawn_by_klayout(path, lefs, dbu, cell_layouts=()):
    """The merged shapes by the layers' names. Those on a mask go by names like M1.2."""
    options, layout = pya.LoadLayoutOptions(), pya.Layout()
    config = options.lefdef_config
    config.lef_files, config.read_lef_with_def, config.dbu = [str(lef) for lef in lefs], False, dbu
    config.macro_layout_files = [str(each) for each in cell_layouts]
    config.macro_resolution_mode = 2 if cell_layouts else 1
    for kind in ("routing", "special_routing", "via_geometry", "pins", "lef_pins", "fills"):
        setattr(config, f"{kind}_suffix", "")
        for mask in (1, 2, 3):
            getattr(config, f"set_{kind}_suffix_per_mask")(mask, f".{mask}")
            getattr(config, f"set_{kind}_datatype_per_mask")(mask, 100 + mask)
    config.obstructions_suffix, config.produce_blockages = "", False
    layout.read(str(path), options)
    top, found = layout.cell(re.search(r"DESIGN (\S+)", path.read_text())[1]), {}
    for index in layout.layer_indexes():
        found.setdefault(layout.get_info(index).name, pya.Region()).insert(top.begin_shapes_rec(index))
    return {name: region.merged() for name, region in found.items()}


def without_masks(text):
    return _NEW_WORDS.sub(b"", text)


def nets_by_the_reference_parser(path):
    """It ends its process at an error."""
    pytest.importorskip("lefdef")
    script = "import lefdef, sys; reader = lefdef.C_DefReader(); print(reader.read(sys.argv[1]).c_num_nets)"
    done = run(sys.executable, "-c", script, path, cwd=path.parent)
    assert (done.returncode, "ERROR" in done.stdout + done.stderr) == (0, False), done.stdout + done.stderr
    return int(done.stdout.split()[-1])


def check(path, **options):
    return check_file(str(path), Options.parse(options))


def written_masks(path, options, layer, masks):
    """As the check reads them."""
    with ExitStack() as stack:
        design = RoutedDesign(str(path), Options.parse({**options, "only": layer, "masks": masks}), stack)
        return [flat(design.layout, [index]) for index in design.layers[layer].own_masks()]
