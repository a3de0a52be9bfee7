"""A cost's steepest slope in the outcome, read from its graph without listing its pieces."""

import numpy as np

from bdro._arrays import Array
from bdro._graph.linear import Linear
from bdro._graph.maximum import Maximum
from bdro._graph.node import Node, Outcome, in_order
from bdro._graph.reductions import Largest
from reformulations.moves import DUAL_NORM, steepest_direction

# Directions are taken in slices of about this many numbers.
_SLICE = 2_000_000


def open_steepest(
    cost: Linear, lower: Array, upper: Array, norm: float, units: Array
) -> tuple[float, Array] | None:
    """The Lipschitz constant, and a unit move that gains as much and never meets the box.

    No slope is longer than the vector of each coordinate's steepest slope. None unless one open
    direction reaches that length, whatever the decision. Lengths are measured in `units`.
    """
    nodes = [node for node in in_order([cost], lambda n: not n.varies) if node.varies]
    if not nodes or not all(map(_has_fixed_slopes, nodes)):
        return None
    size, step = len(lower), max(_SLICE // sum(node.size for node in nodes), 1)
    up, down = (
        np.concatenate(
            [
                _final_slopes(
                    nodes, sign * units[:, None] * np.eye(size, min(step, size - at), -at)
                )
                for at in range(0, size, step)
            ]
        )
        for sign in (1.0, -1.0)
    )
    longest = float(np.linalg.norm(np.maximum(up, down), DUAL_NORM[norm]))
    up, down = up.clip(0) * np.isinf(upper), down.clip(0) * np.isinf(lower)
    for slope in (np.where(up >= down, up, -down), np.where(up > down, up, -down)):
        direction = steepest_direction(slope, norm) * units
        if _final_slopes(nodes, direction[:, None])[0] >= longest * (1 - 1e-13):
            return longest, direction
    return None


def _has_fixed_slopes(node: Node) -> bool:
    """Whether the node keeps a cost convex and piecewise affine, with slopes that are numbers."""
    if isinstance(node, Linear):
        bent = (m for c, m in node.terms.items() if c.varies and not isinstance(c, Outcome))
        return all(matrix.min() >= 0 for matrix in bent)
    return isinstance(node, Outcome | Maximum | Largest)


def _final_slopes(nodes: list[Node], directions: Array) -> Array:
    """The last node's slope far along each column: the largest slope·direction of any piece."""
    found: dict[Node, Array] = {}
    for node in nodes:
        if isinstance(node, Outcome):
            found[node] = directions
        elif isinstance(node, Linear):
            terms = [m @ found[child] for child, m in node.terms.items() if child.varies]
            found[node] = np.sum(terms, axis=0)
        else:
            found[node] = node.forward(
                [found.get(child, np.zeros((child.size, 1))) for child in node.children]
            )
    return found[nodes[-1]][0]
