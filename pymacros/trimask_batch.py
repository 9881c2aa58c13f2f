"""klayout -b -r trimask_batch.py -rd input=IN -rd output=OUT -rd layer=11/0 -rd distance=200nm [-rd min_piece=70nm]"""

import os
import sys

import pya

sys.path.insert(0, os.path.join(os.path.dirname(os.path.dirname(os.path.abspath(__file__))), "python"))

from trimask.frontends import batch

pya.Application.instance().exit(batch.main(globals()))
