"""Matrix-free linear algebra on batches."""
