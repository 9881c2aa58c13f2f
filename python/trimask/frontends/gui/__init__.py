"""The menu in KLayout's application: dialogs, and results in the view."""
