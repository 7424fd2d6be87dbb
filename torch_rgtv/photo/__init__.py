"""What a whole photo adds to the model. `pipeline.py` has the path from photo to image."""
