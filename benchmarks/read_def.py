"""Prints the seconds in which KLayout reads a DEF with its names: read_def.py DEF LEF[,...] CELLS"""

import sys
import time

from klayout import db

design, lefs, cells = sys.argv[1:]
options, layout = db.LoadLayoutOptions(), db.Layout()
config = options.lefdef_config
config.lef_files, config.read_lef_with_def, config.dbu = lefs.split(","), False, 0.0001
config.macro_layout_files, config.macro_resolution_mode = [cells], 2
config.net_property_name = config.instance_property_name = 1
began = time.perf_counter()
layout.read(design, options)
print(time.perf_counter() - began)
