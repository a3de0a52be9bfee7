"""A cost's curvature in the entries that move, and its recession function."""

from collections.abc import Callable, Sequence

from bdro._model.graph.copying import rebuilt
from bdro._model.graph.elementwise import Exp, Huber, Logistic, Power
from bdro._model.graph.linear import Linear, linear, scaled, zeros
from bdro._model.graph.maximum import Maximum
from bdro._model.graph.node import Node, Outcome, in_order
from bdro._model.graph.pieces import Structure
from bdro._model.graph.product import Product
from bdro._model.graph.reductions import Largest, LogSumExp, Norm


def curved_nodes(
    roots: Sequence[Node], structure: Structure, holds_recourse: Callable[[Node], bool]
) -> set[Node] | None:
    """The nodes that are not affine in the moving entries.

    None unless the roots are known to be convex in these entries and the recourse together.
    """
    curved: set[Node] = set()
    moves = structure.moves
    for node in filter(moves, in_order(roots, lambda n: not moves(n))):
        below = [child for child in node.children if child in curved]
        if isinstance(node, Linear):
            convex = all(node.terms[child].min() >= 0 for child in below)
        elif isinstance(node, Product):
            still = min(node.children, key=moves)
            convex = not moves(still) and not holds_recourse(still)
            rows = range(still.size if below else 0)
            convex = convex and all(structure.sign(still, row) > 0 for row in rows)
        elif isinstance(node, Huber | Norm) or _is_even_power(node):
            convex = not below or (node.source is not None and node.source.args[0].is_nonneg())
        else:
            convex = isinstance(node, Outcome | Maximum | Largest | Logistic | Exp | LogSumExp)
        if not convex:
            return None
        if below or not isinstance(node, Outcome | Linear | Product):
            curved.add(node)
    return curved


def _is_even_power(node: Node) -> bool:
    return isinstance(node, Power) and node.exponent > 0 and node.exponent % 2 == 0


def recession_of(root: Linear, live: Callable[[Node], bool]) -> Linear | None:
    """The limit of root(t × the live leaves) / t for large t; None where that may be infinite."""
    far: dict[Node, Node] = {}
    for node in in_order([root], lambda n: not live(n)):
        if not live(node) or not node.children:
            far[node] = node if live(node) else zeros(node.size)
            continue
        args = [far[child] for child in node.children]
        if isinstance(node, Linear):
            far[node] = rebuilt(node.only(lambda child: True), args)
        elif isinstance(node, Product) and sum(map(live, node.children)) == 1:
            far[node] = rebuilt(node, [far[c] if live(c) else c for c in node.children])
        elif isinstance(node, Maximum | Largest | Norm):
            far[node] = rebuilt(node, args)
        elif isinstance(node, LogSumExp):
            far[node] = Largest(args[0], node.size)
        elif isinstance(node, Logistic):
            far[node] = Maximum([args[0], zeros(node.size)])
        elif isinstance(node, Huber):
            far[node] = scaled(Maximum([args[0], scaled(args[0], -1.0)]), 2 * node.threshold)
        else:
            return None
    return linear(far[root])
