"""Predict what a restoration would gain, with no sharp image to compare against."""
