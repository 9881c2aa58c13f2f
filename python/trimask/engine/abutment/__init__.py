"""Colored cells that stand side by side: whether their masks suit each other, and which coloring suits most."""
