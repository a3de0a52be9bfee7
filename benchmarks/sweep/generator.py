"""Well-scaled random models: decisions and outcomes of about 1 to 10, and prices of about 1.

Each is feasible, since its constraints are laid around a known point, and bounded, since every
decision is confined or pays more for straying than it can gain.
"""

from dataclasses import dataclass

import numpy as np

from benchmarks.sweep import atoms
from benchmarks.sweep.model import Affine, Model, SecondStage, Term

KINDS = ("linear", "quadratic", "conic", "integer", "recourse")
PENALTY = 1e4


@dataclass(frozen=True)
class Scope:
    """What a method can take. `atoms` limits those that hold the outcome."""

    atoms: tuple[str, ...] | None = None
    uncertain_limits: bool = True
    linear: bool = False


def draw_model(rng: np.random.Generator, kind: str, scope: Scope, data: np.ndarray) -> Model:
    return _Draft(rng, kind, scope, data).model()


class _Draft:
    def __init__(self, rng: np.random.Generator, kind: str, scope: Scope, data: np.ndarray) -> None:
        self.rng, self.scope, self.data = rng, scope, data
        self.two_stage = kind == "recourse" or (
            kind == "integer" and not scope.atoms and self.chance(0.2)
        )
        self.shape = kind if kind in KINDS[:3] else rng.choice(KINDS[:3], p=[0.7, 0.2, 0.1])
        self.size = round(np.exp(rng.uniform(*np.log((2, 12) if self.chance(0.9) else (12, 200)))))
        self.lower = rng.choice([0.0, 0.0, 1.0, -5.0], self.size)
        self.upper = self.lower + rng.uniform(4, 15, self.size)
        self.point = self.lower + rng.uniform(0.2, 0.8, self.size) * (self.upper - self.lower)
        self.integers = self.make_integers() if kind == "integer" else 0
        self.terms: list[Term] = []
        self.limits: list[Term] = []
        # The first decision stays in its box, so that something always has a floor.
        roles = rng.choice(["boxed", "budgeted", "tethered", "loose"], rng.integers(1, 4))
        self.roles = rng.choice(np.array(["boxed", *roles], object), self.size)
        self.roles[: max(1, self.integers)] = "boxed"
        if scope.uncertain_limits and self.chance(0.2) and self.size > self.integers:
            self.roles[-1] = "reserve"

    def chance(self, probability: float) -> bool:
        return self.rng.random() < probability

    def having(self, *roles: str) -> np.ndarray:
        return np.flatnonzero(np.isin(self.roles, roles))

    def make_integers(self) -> int:
        """Unless the twin is a MILP, few enough for it to try all of at most 16 choices."""
        top = self.rng.choice([1, 3])
        most = 12 if self.shape == "linear" and self.scope.linear else 4 if top == 1 else 2
        count = min(self.size, self.rng.integers(1, most + 1))
        self.lower[:count], self.upper[:count] = 0, top
        self.point[:count] = self.rng.integers(0, top + 1, count)
        return int(count)

    def sparse(self, rows: int, columns: int) -> np.ndarray:
        kept = self.rng.random((rows, columns)) < min(0.6, 6 / columns)
        kept[np.arange(rows), self.rng.integers(columns, size=rows)] = True
        sizes = self.rng.uniform(0.3, 1.5, kept.shape) if self.chance(0.7) else 1.0
        return kept * sizes * self.rng.choice([-1.0, 1.0], kept.shape)

    def around(self, on_x: np.ndarray, offset: np.ndarray | float = 0.0) -> Affine:
        """The map that equals `offset` at the known point."""
        return Affine(on_x, offset - on_x @ self.point)

    def picking(self, entries: np.ndarray) -> np.ndarray:
        return np.eye(self.size)[entries]

    def argument(self, rows: int, uncertain: bool, confined: bool = False) -> Affine:
        on_x, entries = self.sparse(rows, self.size), self.data.shape[1]
        cross = self.sparse(entries, self.size) / 5 if uncertain and self.chance(0.4) else None
        if confined:
            for matrix in (on_x,) if cross is None else (on_x, cross):
                matrix[:, self.having("loose", "reserve")] = 0
        offset = self.rng.normal(0, 2, rows)
        if not uncertain:
            return self.around(on_x, offset)
        on_outcome, mean = self.sparse(rows, entries), self.data.mean(axis=0)
        offset -= on_outcome @ mean + (0 if cross is None else mean @ cross @ self.point)
        return Affine(on_x, offset - on_x @ self.point, on_outcome, cross)

    def add_term(self, choices: list[str], uncertain: bool) -> None:
        atom, weight = str(self.rng.choice(choices)), self.rng.uniform(0.3, 3)
        rows = self.rng.integers(1, 3 if uncertain and self.scope.atoms else 5)
        rows += 2 * (atom == "sum_largest")
        if atom in atoms.NEED_POSITIVE:
            entries = self.rng.choice(self.having("boxed", "budgeted"), rows)
            argument = Affine(self.picking(entries), 0.5 - self.lower[entries])
        else:
            argument = self.argument(rows, uncertain, atom in atoms.UNBOUNDED_BELOW)
        self.terms.append(Term(atom, argument, weight))

    def add_costs(self) -> None:
        curved = {"linear": {}, "quadratic": atoms.QUADRATIC, "conic": atoms.CONIC}[self.shape]
        own, mixed = list(curved or atoms.LINEAR), [*atoms.LINEAR, *curved, *curved]
        prices = self.rng.uniform(-1, 1, (1, self.size))
        prices[0, self.having("reserve")] = 2
        self.terms.append(Term("sum", Affine(prices, self.rng.choice([0.0, 0.0, 100.0], 1))))
        for _ in range(self.rng.integers(1, 3)):
            self.add_term(list(self.scope.atoms or mixed), uncertain=True)
        if curved or self.chance(0.5):
            self.add_term(own, uncertain=not self.scope.atoms and self.chance(0.5))
        if self.shape == "conic" and self.chance(0.4):
            self.add_term(list(atoms.NEED_POSITIVE), uncertain=False)
        if self.chance(0.2):
            argument = self.argument(1, "pos" in (self.scope.atoms or ["pos"]) and self.chance(0.7))
            self.terms.append(Term("pos", argument, PENALTY))

    def open_boxes(self) -> None:
        """Take bounds away, and keep the model bounded by other means."""
        if (budgeted := self.having("budgeted")).size:
            self.upper[budgeted] = np.inf
            total = self.picking(budgeted).sum(axis=0, keepdims=True)
            self.limits.append(Term(str(self.rng.choice(["<=", "=="])), self.around(total)))
        if (tethered := self.having("tethered")).size:
            norms = {"linear": ["abs", "norm_inf"], "quadratic": ["square"], "conic": ["norm2"]}
            reach = self.around(self.picking(tethered) / self.rng.uniform(3, 10))
            self.limits.append(Term(str(self.rng.choice(norms[self.shape])), reach))
        if (loose := self.having("loose")).size:
            atom = "square" if self.shape == "quadratic" else "abs"
            self.terms.append(Term(atom, self.around(self.picking(loose)), 1.2))
        free = self.having("tethered", "loose")
        self.lower[free], self.upper[free] = -np.inf, np.inf
        self.upper[self.having("reserve")] = np.inf

    def add_rows(self) -> None:
        if count := self.rng.integers(0, 2 + self.size // 2):
            slack = self.rng.uniform(0.2, 3, count)
            self.limits.append(Term("<=", self.around(self.sparse(count, self.size), -slack)))
        if self.size > 2 and self.chance(0.3):
            count = self.rng.integers(1, 2 + self.size // 5)
            self.limits.append(Term("==", self.around(self.sparse(count, self.size))))

    def add_uncertain_rows(self, reserve: int) -> None:
        """The reserve covers any outcome at a price, and no other constraint holds it back."""
        for limit in self.limits:
            limit.argument.constant[:] += limit.argument.on_x[:, reserve] * self.point[reserve]
            limit.argument.on_x[:, reserve] = 0
        rows = self.argument(self.rng.integers(1, 4), uncertain=True, confined=True)
        rows.on_x[:, reserve] = -1
        self.limits.append(Term("<=", rows))

    def second_stage(self) -> SecondStage:
        needs, curvature = self.rng.integers(1, 4), 0.3 * (self.shape == "quadratic")
        count = needs if curvature else self.rng.integers(1, 6)
        yields = np.eye(needs) if curvature else np.abs(self.sparse(count, needs))
        entries = self.rng.choice(self.having("boxed", "budgeted"), count)
        capacity = Affine(self.picking(entries), self.rng.choice([0, 2]) - self.lower[entries])
        penalty = PENALTY if self.chance(0.25) else self.rng.uniform(3, 10)
        need, prices = self.argument(needs, uncertain=True), self.rng.uniform(0.3, 2, count)
        return SecondStage(need, capacity, yields, prices, curvature, penalty)

    def model(self) -> Model:
        self.add_costs()
        self.open_boxes()
        self.add_rows()
        for reserve in self.having("reserve"):
            self.add_uncertain_rows(reserve)
        stage = self.second_stage() if self.two_stage else None
        parts = tuple(self.terms), tuple(self.limits), stage, self.data, np.ones(self.size)
        return Model(self.lower, self.upper, self.integers, *parts, -1 if self.chance(0.3) else 1)
