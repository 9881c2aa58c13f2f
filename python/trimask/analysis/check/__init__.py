"""Verify masks from any source with KLayout's own geometry, apart from the engine. `verdict.py` puts it together."""
