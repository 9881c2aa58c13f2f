"""Command line, batch script, DRC verb, menu and installer. No algorithm here."""
