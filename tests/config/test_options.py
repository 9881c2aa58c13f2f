from fractions import Fraction

import pya
import pytest
from trimask import TrimaskError
from trimask.config.options import Options
from trimask.config.units import Layer, to_units


@pytest.mark.parametrize(
    "text",
    ["200nm", "200 nm", " 200NM ", "0.2um", "0.2µm", "0.2μm", "0,2um", ".2", "2e-1", 0.2, 0.1 + 0.1, "200\xa0nm"],
)
def test_lengths_as_people_type_them(text):
    assert Options.parse({"distance": text}).distance == Fraction(1, 5)


def test_lengths_round_up_to_the_grid_but_not_by_float_error():
    assert [to_units(Options.parse({"distance": d}).distance, 0.001) for d in (0.07, 0.1 + 0.2, "70.1nm")] == [
        70,
        300,
        71,
    ]


@pytest.mark.parametrize(
    "text", ["11/0,12/3,poly", " 11 , 12 / 3 , poly ", ["11", pya.LayerInfo(12, 3, "via"), "poly"]]
)
def test_layers_as_people_type_them(text):
    assert Options.parse({"distance": 1, "layer": text}).layer == (Layer(11, 0), Layer(12, 3), Layer(name="poly"))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"distance": None}, "distance is missing"),
        ({"distance": "wide"}, "not a length"),
        ({"distance": "nan"}, "not a length"),
        ({"distance": "200 miles"}, "not a length"),
        ({"distance": "1,200nm"}, "decimals or thousands"),
        ({"distance": "-1"}, "negative"),
        ({"distance": "0nm"}, "zero"),
        ({"layer": "1/2/3"}, "not a layer"),
        ({"masks": 5}, "2, 3 or 4"),
        ({"masks": 2, "method": "sdp"}, "three masks"),
        ({"strict": "maybe"}, "true or false"),
        ({"overlpa": 1}, "Did you mean overlap"),
        ({"scheduler": "tcp://127.0.0.1:1"}, "tile-size"),
        ({"tile_size": "1um"}, "at least 4 um"),
        ({"tip_to_tip": "300nm"}, "tip-to-tip is given, but tip-width is not"),
        ({"tip_width": "40nm", "tip_to_side": "300nm", "tile_size": "5um"}, "largest spacing. Use at least 6 um"),
        ({"wide": "1um:2um:300nm", "tile_size": "9um"}, "width and run. Use at least 12 um"),
        ({"tip_width": 45}, "did you mean 45nm"),
        ({"wide": "150:500:210"}, "A width in wide is 150 um"),
        ({"wide": "1nm:2nm:3nm,150nm:210nm"}, "the row '150nm:210nm', which is not width:run:spacing"),
        ({"wide": "150nm:long:210nm"}, "whose run is not a length"),
        ({"wide": "150nm:500nm:0"}, "whose spacing is zero"),
        ({"wide": [1, 2]}, "not width:run:spacing"),
        ({"wide": "150nm:500:210nm"}, "A run in wide is 500 um"),
        ({"layer": "1/0", "same_mask": "1/0"}, "1/0 is given as layer and as same-mask"),
        ({"max_du": "20%"}, "like 1.5"),
        ({"min_area": "2400nm"}, "not an area"),
        ({"min_area": 2400}, "did you mean 2400nm2"),
        ({"max_du": 0.9}, "below 1"),
        ({"max_du": 2, "balance": False}, "max-du asks for balanced density, and no-balance forbids it"),
        ({"separators": "5/0", "same_mask": "4,5"}, "5/0 is given as separators, which part pieces, and as same-mask"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(TrimaskError, match=message):
        Options.parse({"distance": "200nm", **given})
