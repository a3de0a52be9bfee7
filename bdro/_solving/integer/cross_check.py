"""How far a bound from branch and bound is believed."""

from collections.abc import Callable

from bdro import _clock
from bdro._solving import verdicts
from bdro._solving.certificate.certificate import Certificate

# Searches with a certificate, in the guessed units or not. Returns whether it found no point.
Search = Callable[[Certificate, bool], bool]


def cross_checked(search: Search, certificate: Certificate, tame: bool, in_units: bool) -> None:
    """One search on a `tame` program; otherwise two, scaled differently, and the weaker bound.

    A bound is dropped if any decision beats it. Infeasibility always needs both searches.
    """
    bounds, empty = [], []
    for scaling in (in_units, not in_units):
        own = certificate.fresh()
        own.report = certificate.report
        own.adopt(certificate)
        try:
            empty.append(search(own, scaling))
        finally:
            certificate.adopt(own)
        bounds.append(own.bound)
        if tame and (own.proven or _clock.expired()):
            return certificate.prove(own.bound)
        if _clock.expired():
            return None
    if all(empty) and certificate.incumbent is None:
        raise verdicts.infeasible(integer=True)
    standing = [b for b in bounds if b > float("-inf") and not certificate.refutes(b)]
    return certificate.prove((max if tame else min)(standing, default=float("-inf")))
