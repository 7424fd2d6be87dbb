"""The solvers. They take checked `(B, C, H, W)` tensors of float32 or float64."""
