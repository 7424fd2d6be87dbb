"""A graph's Laplacian as an explicit matrix, for analysis."""

import torch
from torch import Tensor

from .grid import Graph, ends


def sparse_laplacian(graph: Graph, like: Tensor) -> Tensor:
    """The `(N, N)` COO Laplacian of one plane's graph, with the pixels in row-major order."""
    nodes = torch.arange(like.numel(), device=like.device).view(like.shape)
    indices, values = [nodes.flatten().expand(2, -1)], [graph.degree(like).flatten()]
    for offset, weight in zip(graph.offsets, graph.weights, strict=True):
        pairs = torch.stack([nodes[pixels].flatten() for pixels in ends(offset)])
        indices += [pairs, pairs.flip(0)]
        values += [-weight.flatten()] * 2
    size = like.numel(), like.numel()
    matrix = torch.sparse_coo_tensor(
        torch.cat(indices, 1), torch.cat(values), size, check_invariants=False
    )
    return matrix.coalesce()
