"""One module for each family of files. Each has `decode`, and those that are written `encode`."""
