"""One loop, one source of examples, and a recipe for each network."""
