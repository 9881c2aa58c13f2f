"""klayout -b -r trimask_batch.py -rd input=IN -rd output=OUT -rd layer=11/0 -rd distance=200nm [-rd min_piece=70nm]"""

import os
import sys

import pya

sys.path.insert(0, os.path.join(os.path.dirname(os.path.dirname(os.path.abspath(__file__))), "python"))

try:
    from trimask.frontends import batch
except ImportError as error:  # This KLayout's Python is too old.
    print(error, file=sys.stderr, flush=True)
    if pya.Application.instance().main_window() is None:
        pya.Application.instance().exit(2)
else:
    batch.run(globals())
