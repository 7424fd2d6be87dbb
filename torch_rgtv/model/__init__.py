"""The one learned model, in `deblurrer.py`, and a file for each of its networks."""
