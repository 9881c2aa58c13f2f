"""From flat masks to cells: which instance draws each piece, which instances are colored alike, and their arrays.

It changes no mask, and knows no KLayout. Read `placements`, `tree`, `owners`, `fingers`, `variants` and `repetition`.
`flattening` goes the other way, from cells to flat shapes.
"""
