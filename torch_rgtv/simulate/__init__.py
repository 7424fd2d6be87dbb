"""Random photos with their truth, in batches and on any device."""
