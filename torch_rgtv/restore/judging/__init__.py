"""Tell how much better than the photo a restoration is, with no sharp image to look at."""
