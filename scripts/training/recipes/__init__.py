"""What each network learns from, and how it is scored."""

from ..recipe import Recipe
from .estimator import EstimatorRecipe
from .initialiser import InitialiserRecipe
from .layers import CameraRecipe, UnrolledRecipe
from .mapper import MapperRecipe
from .observer import ObserverRecipe
from .restorer import RestorerRecipe
from .scorer import ScorerRecipe

RECIPES: dict[str, type[Recipe]] = {
    "camera": CameraRecipe,
    "unrolled": UnrolledRecipe,
    "blind": UnrolledRecipe,
    "observer": ObserverRecipe,
    "mapper": MapperRecipe,
    "initialiser": InitialiserRecipe,
    "estimator": EstimatorRecipe,
    "scorer": ScorerRecipe,
    "restorer": RestorerRecipe,
}
