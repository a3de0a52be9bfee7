"""The φ-divergences, one module each, found through `DIVERGENCES`.

The worst case in a ball of radius ε around p is the least, over λ ≥ 0 and μ, of
λε + μ + Σ p λ φ*((cost − μ)/λ). Each module gives that conjugate as cones, and the maximising
distribution as numbers.
"""

from reformulations.divergences.base import Divergence
from reformulations.divergences.burg import Burg
from reformulations.divergences.chi2 import ChiSquared
from reformulations.divergences.hellinger import Hellinger
from reformulations.divergences.kl import KullbackLeibler
from reformulations.divergences.tv import TotalVariation

KL = KullbackLeibler()
DIVERGENCES: dict[str, Divergence] = {
    "kl": KL,
    "chi2": ChiSquared(),
    "burg": Burg(),
    "hellinger": Hellinger(),
    "tv": TotalVariation(),
}
