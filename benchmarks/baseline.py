"""The unit of time: read a layout, merge one layer, write it back. Usage: baseline.py IN OUT LAYER/DATATYPE"""

import sys

from klayout import db


def main(path: str, output: str, layer: str) -> None:
    layout = db.Layout()
    layout.read(path)
    cell = layout.top_cell()
    shapes = cell.begin_shapes_rec(layout.find_layer(db.LayerInfo.from_string(layer)))
    cell.shapes(layout.layer(999, 0)).insert(db.Region(shapes).merged())
    layout.write(output)


if __name__ == "__main__":
    main(*sys.argv[1:])
