"""Newton's step for a min-kl radius that is slow to settle.

Adding the walls to the Hessian is quick, but stiff walls then round its flat directions away.
Here each wall keeps a row of its own.
"""

import numpy as np

from reformulations.cones.builder import Array

# Most blocks settle within so many of the quick steps.
QUICK_STEPS = 20
_DAMPING = 1e-14


def unreduced(
    roots: Array, ridge: Array, walls: Array, stiffness: Array, residual: Array, pull: Array
) -> list[Array]:
    """The steps in the direction and in the walls' prices. The Hessian is rootsᵀ·roots + ridge."""
    steps, rights = [], np.hstack([residual, pull / stiffness])
    for root, stiff, right in zip(roots, stiffness, rights, strict=True):
        hessian = root.T @ root + ridge
        hessian += np.diag(_DAMPING * (1 + hessian.diagonal()))
        system = np.block([[hessian, walls.T], [walls, -np.diag(1 / stiff[:, 0] + _DAMPING)]])
        steps.append(np.linalg.solve(system, -right))
    return np.split(np.array(steps), [walls.shape[1]], axis=1)
