"""The constants that the layers start from.

A state dict holds only those that learn, and was trained beside the others. So these are released
with the layers and never tuned, and none of them comes from the search's schedules or defaults.
"""

from dataclasses import replace

from ..restore.settings import Schedule

COARSEST_KERNEL = 4.5  # the support at the first scale of an untrained layer, in pixels

COARSE = Schedule(
    rounds=4,
    neighbours=4,
    reweightings=1,
    cg_steps=4,
    kernel_steps=6,
    beta=0.004,
    beta_noise=7.0,
    beta_decay=1.15,
    sigma=0.1,
    eps=0.01,
    contrast=0.9,
    edge_threshold=0.8,
    edge_noise=1.2,
    detail=0.25,
    whitening=10,
    mu=0.005,
    kernel_smoothing=0.02,
    balance=0.03,
    sparsity=0.05,
    tap_threshold=0.04,
    tap_pooling=0.0,
    island_threshold=0.07,
    relaxation=1.3,
    start_smoothing=0.4,
    tap_exponent=0.6,
    memory=0.0,
)
FINE = replace(
    COARSE,
    rounds=3,
    neighbours=8,
    beta=0.011,
    beta_noise=15,
    eps=0.003,
    contrast=0.4,
    edge_threshold=0.75,
    edge_noise=1.3,
    detail=0.45,
    whitening=3.5,
    kernel_smoothing=0.25,
    balance=0.1,
    sparsity=0.01,
    island_threshold=0.04,
    relaxation=1.4,
    tap_exponent=1.0,
)
POLISH = replace(
    FINE,
    rounds=5,
    beta=0.0009,
    beta_decay=1.08,
    sigma=0.11,
    eps=0.0045,
    edge_threshold=0.85,
    edge_noise=1.4,
    detail=0.58,
    whitening=3.0,
    sparsity=0.004,
    tap_threshold=0.045,
    tap_pooling=1.0,
    island_threshold=0.02,
    relaxation=1.05,
    start_smoothing=1.1,
)
# A kernel from a skeleton that is given.
KERNEL_FIT = replace(
    POLISH,
    rounds=3,
    kernel_steps=20,
    whitening=0,
    mu=0.001,
    kernel_smoothing=0,
    tap_threshold=0.02,
    relaxation=1,
)
# One stage of a deconvolution: a prior light and wide enough to keep texture.
DECONVOLUTION = replace(
    COARSE, cg_steps=5, beta=1.5e-4, beta_noise=3, sigma=0.3, start_smoothing=30
)
