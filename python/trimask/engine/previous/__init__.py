"""Keep the masks of a previous run: `matching.py` lays them over the features, and `repair.py` mends them."""
