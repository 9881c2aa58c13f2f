"""Why a conflict remains, and what would remove it. Read from `causes.py` down."""
