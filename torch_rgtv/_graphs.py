"""The public boundary of the graph operators: a signal's edges, its features and its maps."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ._checks import check_floats, check_positive
from .graph.edges import EdgeList, Edges, offsets, window_radius
from .graph.weighted import Scalar

Spacing = Sequence[float] | None


def check_grid(neighbours: int, spacing: Spacing) -> None:
    window_radius(neighbours)
    for side in spacing or ():
        check_positive(side, "spacing")


def edges_of(
    x: Tensor, neighbours: int, spacing: Spacing, edges: Tensor | None, name: str = "x"
) -> Sequence[Edges]:
    """Those of the grid of `x`, unless `edges` are listed."""
    check_floats(x, name)
    if edges is not None:
        if x.ndim != 3 or x.numel() == 0:
            raise ValueError(f"{name} has shape {tuple(x.shape)}; with edges, expected (B, C, N)")
        if spacing is not None:
            raise ValueError("spacing is for a grid; with edges, give the positions as features")
        return [EdgeList(_checked_index(edges, x.shape[-1]).to(x.device))]
    if x.ndim not in (4, 5) or x.numel() == 0:
        raise ValueError(
            f"{name} has shape {tuple(x.shape)}; expected (B, C, H, W) or (B, C, D, H, W), none "
            f"empty: add missing dimensions with {name}[None], or give edges for a (B, C, N) signal"
        )
    check_grid(neighbours, spacing)
    if spacing is not None and len(spacing) != x.ndim - 2:
        raise ValueError(
            f"spacing is {tuple(spacing)}, and {name} has shape {tuple(x.shape)}; "
            "expected a number for each dimension after the channels"
        )
    return offsets(neighbours, spacing or (1,) * (x.ndim - 2))


def checked_features(features: Tensor | None, x: Tensor, name: str = "features") -> Tensor | None:
    """Any channels on the nodes of `x`, in its dtype."""
    if features is None:
        return None
    check_floats(features, name)
    if features.shape[2:] != x.shape[2:] or features.shape[0] not in (1, x.shape[0]):
        raise ValueError(
            f"{name} has shape {tuple(features.shape)} and the signal {tuple(x.shape)}; expected "
            "the same dimensions after the channels, and the same batch or 1"
        )
    return features.to(x.dtype)


def checked_guide(guide: Tensor | None, x: Tensor) -> Tensor:
    """A graph for each channel, or one for all. It defaults to `x`."""
    if (guide := checked_features(guide, x, "guide")) is None:
        return x
    if guide.shape[1] not in (1, x.shape[1]):
        raise ValueError(
            f"guide has shape {tuple(guide.shape)} and the signal {tuple(x.shape)}; expected the "
            "same channels, or 1. For one graph from several channels, give them as features"
        )
    return guide


def checked_map(value: Scalar, x: Tensor, name: str, *, or_zero: bool = False) -> Scalar:
    """A number, or a tensor of the rank of `x`: for each sample, channel or node."""
    if not isinstance(value, Tensor):
        check_positive(value, name, or_zero=or_zero)
        return value
    per_sample = value.ndim < x.ndim and value.shape[:1] == x.shape[:1]
    if per_sample and all(n == 1 for n in value.shape[1:]):
        return value.to(x).reshape(-1, *[1] * (x.ndim - 1))
    shaped = value.to(x)[(None,) * (x.ndim - value.ndim)]
    fits = shaped.ndim == x.ndim and all(shaped.shape[i] in (1, x.shape[i]) for i in range(x.ndim))
    even = all(n == 1 for n in shaped.shape[2:])
    # `(B, H, W)` would broadcast over the channels, and `(W,)` over the rows.
    clear = value.ndim in (x.ndim, x.ndim - 2) or value.numel() == 1
    if not (fits and clear):
        raise ValueError(
            f"{name} has shape {tuple(value.shape)} and the signal {tuple(x.shape)}; expected one "
            f"number, one for each sample, or a map such as {(x.shape[0], 1, *x.shape[2:])}"
        )
    return shaped if even else shaped.expand(-1, -1, *x.shape[2:])


def _checked_index(edges: Tensor, nodes: int) -> Tensor:
    """Its values are read, except while a graph is compiled or exported."""
    if not isinstance(edges, Tensor) or edges.dtype not in (torch.int32, torch.int64):
        kind = f"has dtype {edges.dtype}" if isinstance(edges, Tensor) else "is no tensor"
        raise TypeError(f"edges {kind}; expected a (2, E) tensor of int64 indices")
    if edges.ndim != 2 or edges.shape[0] != 2:
        raise ValueError(f"edges has shape {tuple(edges.shape)}; expected (2, E), not (E, 2)")
    edges = edges.long()
    if torch.compiler.is_compiling() or edges.is_meta or not edges.numel():
        return edges
    if (outside := edges[(edges < 0) | (edges >= nodes)]).numel():
        raise ValueError(f"edges holds the index {int(outside[0])}; expected 0 to {nodes - 1}")
    keys, mirrored = ((a * nodes + b).sort().values for a, b in (edges, edges.flip(0)))
    remedy = "use torch.cat([edges, edges.flip(0)], 1).unique(dim=1)"
    if (twice := keys[1:][keys.diff() == 0]).numel():
        raise ValueError(f"edges lists {divmod(int(twice[0]), nodes)} twice; {remedy}")
    if not torch.equal(keys, mirrored):
        i, j = divmod(int(keys[~torch.isin(keys, mirrored)][0]), nodes)
        raise ValueError(
            f"edges lists {(i, j)} but not {(j, i)}; expected each edge in both directions, as in "
            f"PyTorch Geometric: {remedy}"
        )
    return edges
