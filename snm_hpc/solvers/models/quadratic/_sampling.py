"""Points that are evaluated for the models' sake."""

import numpy as np

from snm_hpc._arrays import Floats
from snm_hpc.solvers.models.quadratic._model import Regression
from snm_hpc.solvers.models.quadratic._region import Region


def telling_points(
    region: Region, model: Regression, count: int, random: np.random.Generator
) -> list[Floats]:
    """Points on the region's edge that do the most for this model's gradient."""
    domain, centre = region.domain, region.centre
    if not count:
        return []
    doubtful = np.linalg.svd(model.gradient_errors(), full_matrices=False)[0].T[: 3 + count]
    directions = np.vstack([doubtful, random.standard_normal((10 + count, region.n))])
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    ends = centre + np.vstack([directions, -directions]) @ region.axes.T
    moves = np.clip(ends, *domain.reach(centre)) - centre
    moves /= np.maximum(np.linalg.norm(region.place_of(centre + moves), axis=1), 1.0)[:, None]
    walls = region.walls()
    beyond = walls.values + region.place_of(centre + moves) @ walls.jacobian.T
    if (is_inside := (beyond < 1e-9).all(axis=1)).any():
        moves = moves[is_inside]
    candidates = [domain.inside_box(centre + move) for move in moves]
    if domain.is_known.any():
        best = model.most_telling(region.place_of(np.array(candidates)), 3 + count)
        mended = [domain.allowed_near(candidates[k], region.axes, 4) for k in best]
        candidates = region.new([*mended, *filter(domain.allows, candidates)])
    if not (candidates := region.new(candidates)):
        return []
    return [candidates[k] for k in model.most_telling(region.place_of(np.array(candidates)), count)]
