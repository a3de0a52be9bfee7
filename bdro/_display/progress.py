"""How a solve is getting on."""

import time

from bdro._certificate.certificate import Certificate


class Log:
    """Prints the gap as it closes."""

    def __init__(self) -> None:
        self._started = time.perf_counter()
        print(f"{'step':>5} {'best value':>17} {'bound':>17} {'gap':>9} {'seconds':>8}")

    def __call__(self, certificate: Certificate) -> None:
        model, elapsed = certificate.sample.model, time.perf_counter() - self._started
        value, bound = (
            model.sign * (v + model.offset) for v in (certificate.value, certificate.bound)
        )
        print(
            f"{certificate.evaluations:5d} {value:17.10g} {bound:17.10g} {certificate.gap:9.1e} "
            f"{elapsed:8.3f}"
        )
