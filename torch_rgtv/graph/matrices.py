"""A graph's Laplacian as an explicit matrix, for analysis."""

import torch
from torch import Tensor

from .weighted import Graph


def sparse_laplacian(graph: Graph, like: Tensor) -> Tensor:
    """The `(N, N)` COO Laplacian of one plane's graph, with the pixels in row-major order."""
    nodes = torch.arange(like.numel(), device=like.device).view(like.shape)
    indices, values = [nodes.flatten().expand(2, -1)], [graph.degree(like).flatten()]
    for edges, weight in zip(graph.groups, graph.weights, strict=True):
        pairs = torch.stack([end.flatten() for end in edges.ends(nodes)])
        indices += [pairs, pairs.flip(0)]
        values += [-weight.flatten()] * 2
    size = like.numel(), like.numel()
    matrix = torch.sparse_coo_tensor(
        torch.cat(indices, 1), torch.cat(values), size, check_invariants=False
    )
    return matrix.coalesce()
