"""Elimination, refinement, the SDP flow and density balance. No KLayout here."""
