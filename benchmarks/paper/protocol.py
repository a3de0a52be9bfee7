"""The methods that the paper compares, and one setting's run."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import bdro
from benchmarks.paper.experiments import Experiment, random_demand

RULES = ("kl", "half-kl", "min-kl")
COLUMNS = (*RULES, "bayesian-average", "empirical")
BAYESIAN, KL, W1, W2 = "Bayesian-DRO", "Empirical KL", "Wasserstein p=1", "Wasserstein p=2"


@dataclass(frozen=True)
class Size:
    """`draws` counts both the posterior draws and the outcomes of each."""

    name: str
    replications: int
    draws: int
    kl_radii: int
    transport_radii: int


FULL = Size("full", 200, 100, 18, 6)
QUICK = Size("quick", 10, 30, 4, 3)


@dataclass(frozen=True)
class Result:
    experiment: Experiment
    n: int
    study: bdro.Study

    @property
    def name(self) -> str:
        return f"{self.experiment.title}, N = {self.n}"


def rounded(radii: Any) -> list[float]:
    return [float(f"{radius:.3g}") for radius in radii]


def methods(experiment: Experiment, size: Size) -> dict[str, Any]:
    family, draws = experiment.family, {"n_posterior": size.draws, "n_samples": size.draws}
    kl = [0.0, *rounded(np.geomspace(0.001, 3, size.kl_radii))]
    far = [0.0, *rounded(experiment.reach * np.geomspace(0.1, 1, size.transport_radii))]
    # Where demand has no upper limit, order 1 makes the same decision at every radius.
    near = far if isinstance(family, bdro.Categorical) else [0.0, far[1], far[-1]]
    return {
        **{f"{BAYESIAN} {r:g}": bdro.BayesianDRO(family, r, **draws) for r in kl},
        **{rule: bdro.BayesianDRO(family, rule, **draws) for rule in RULES},
        "bayesian-average": bdro.BayesianAverage(family, **draws),
        "empirical": bdro.Empirical(),
        **{f"{KL} {r:g}": bdro.EmpiricalDRO(r) for r in kl},
        **{f"{W1} {r:g}": bdro.WassersteinDRO(r, p=1) for r in near},
        **{f"{W2} {r:g}": bdro.WassersteinDRO(r, p=2) for r in far},
    }


def run(experiment: Experiment, n: int, size: Size, seed: int, jobs: int, folder: Path) -> Result:
    study = bdro.simulate(
        experiment.problem,
        methods(experiment, size),
        experiment.truth,
        n,
        replications=size.replications,
        seed=seed,
        n_jobs=jobs,
        checkpoint=folder / f"{experiment.name}-{n}.jsonl",
        contamination=experiment.contamination,
        contaminant=random_demand,
    )
    return Result(experiment, n, study)
