"""What a solver says."""

from dataclasses import dataclass

from bdro._arrays import Array
from bdro._programs.scaling import Scaled


@dataclass(frozen=True)
class Answer:
    """With "infeasible", z is the solver's evidence for that; with "unbounded", x is its ray."""

    status: str
    x: Array | None = None
    z: Array | None = None

    @property
    def has_point(self) -> bool:
        return self.x is not None and self.status not in ("infeasible", "unbounded")

    def plain(self, scaled: Scaled) -> "Answer":
        """The same for the program before it was scaled."""
        x = self.x
        if x is not None:
            x = scaled.unit * x if self.status == "unbounded" else scaled.point(x)
        return Answer(self.status, x, None if self.z is None else scaled.multipliers(self.z))
