"""A study's finished trials on disk: a line of JSON for the settings, then one for each trial."""

import json
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from bdro._data.files.atomic import replacing
from bdro._errors import Error, ModelError, ResultWarning
from bdro._families.fingerprint import fingerprint
from bdro._methods.base import Method
from bdro._methods.rules import CURRENT, FIRST_RELEASE, SECOND_RELEASE, Rules
from bdro._problem import model_of
from bdro._studies.trials import SAME_SOLUTION, Attempt, Experiment, Trial
from bdro._workers import run_here

FORMAT, VERSION = "bdro-study", 2
# How many stored trials are run again at most: to check a truth, and to find a file's rules.
_TRIALS_FOR_TRUTH, _TRIALS_FOR_RULES = 3, 8
# Radii below this are compared absolutely, since the calibration's own error is about 1e-5.
_SMALL_RADIUS = 0.01
# Where sample-average decisions tie, each solver picks its own, and "min-kl" starts from that one.
# The radius then moves by some per cent.
_TIE_ERROR = 0.15
# Rules are ruled out by a trial that the others reproduce this many times more closely.
_DECISIVE = 20
_SINCE_SECOND_RELEASE = {"dates", "features", "censored", "weights", "expanding", "forward"}


class Checkpoint:
    """Open or create the file. `experiment` then has the file's seed and rules."""

    def __init__(
        self, path: Any, settings: Mapping[str, Any], experiment: Experiment, any_seed: bool
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise ModelError(f"checkpoint must be the path of a file, not {path!r}.")
        self._path, self.experiment = Path(path), experiment
        self.trials: dict[int, Trial] = {}
        digests = {name: fingerprint(value) for name, value in settings.items()}
        try:
            if self._path.exists() and self._path.stat().st_size:
                self._resume(digests, any_seed)
                return
        except OSError as error:
            raise self._unusable(error) from error
        head = {
            "format": FORMAT,
            "version": VERSION,
            "seed": experiment.seed,
            "rules": sorted(experiment.rules),
            "settings": digests,
        }
        with replacing(self._path) as file:
            file.write(_line(head))

    def add(self, trial: Trial) -> None:
        record = asdict(trial)
        for attempt in record["attempts"]:
            if not attempt["states"]:
                del attempt["states"]
        try:
            with self._path.open("ab") as file:
                file.write(_line(record))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise self._unusable(error) from error

    def _resume(self, digests: Mapping[str, str], any_seed: bool) -> None:
        with self._path.open("rb") as file:
            head = self._head(file.readline(2**16))
            stored = head["settings"]
            differing = [
                name for name in {**digests, **stored} if stored.get(name) != digests.get(name)
            ]
            if not any_seed and head["seed"] != self.experiment.seed:
                differing.append("seed")
            other = self._refusal(f"is from a study with other settings ({', '.join(differing)})")
            if differing not in ([], ["truth"]):
                raise other
            end = file.tell()
            for number, line in enumerate(file, start=2):
                # A kill may cut the last line short; its trial is run again.
                if line.endswith(b"\n"):
                    trial = self._trial(line, number)
                    self.trials[trial.index] = trial
                    end += len(line)
        experiment, trials = replace(self.experiment, seed=head["seed"]), list(self.trials.values())
        rules, error = frozenset(head.get("rules", SECOND_RELEASE)), 0.0
        if head["version"] == 1 and not _SINCE_SECOND_RELEASE & set(stored):
            rules, error = _rules_by_replay(experiment, trials)
        if math.isinf(error):
            mixed = 'holds "min-kl" radii that the rules of no one release of bdro reproduce'
            raise other if differing else self._refusal(f"{mixed}, so new trials would not match")
        self.experiment = replace(experiment, rules=rules)
        if differing:
            # The truth's digest covers computed numbers, whose last bits vary between machines.
            first = trials[:_TRIALS_FOR_TRUTH]
            if not (first and all(run_here(self.experiment.reproduces, each) for each in first)):
                raise other
            warnings.warn(
                f"The truth in {self._path} is not bit for bit today's, as happens with another "
                "NumPy or processor. Its first trials come out the same, so it is resumed. If you "
                "changed the truth, name another checkpoint file.",
                ResultWarning,
                stacklevel=5,
            )
        if error > SAME_SOLUTION:
            warnings.warn(
                f'The "min-kl" radii in {self._path} come out up to {error:.1%} different today, '
                "as happens where several sample-average decisions tie. It is resumed under the "
                "rules of the release that comes nearest. To start afresh, name another file.",
                ResultWarning,
                stacklevel=5,
            )
        if end < self._path.stat().st_size:
            os.truncate(self._path, end)

    def _head(self, line: bytes) -> dict[str, Any]:
        try:
            head = json.loads(line)
        except ValueError:
            head = None
        if not isinstance(head, dict) or head.get("format") != FORMAT:
            raise self._refusal("is not a bdro checkpoint")
        if (version := head.get("version")) not in range(1, VERSION + 1):
            raise self._refusal(f"has version {version!r}, and bdro reads up to {VERSION}")
        rules = [] if version == 1 else head.get("rules")
        intact = isinstance(head.get("seed"), int) and isinstance(head.get("settings"), dict)
        if not (intact and isinstance(rules, list) and line.endswith(b"\n")):
            raise self._refusal("is damaged at line 1")
        if unknown := sorted(set(map(str, rules)) - CURRENT):
            raise self._refusal(f"needs a later bdro, with the rules {', '.join(unknown)}")
        return head

    def _trial(self, line: bytes, number: int) -> Trial:
        try:
            stored = json.loads(line)
            attempts = [Attempt(**attempt) for attempt in stored["attempts"]]
            trial = Trial(int(stored["index"]), attempts, float(stored["seconds"]))
        except (ValueError, KeyError, TypeError):
            raise self._refusal(f"is damaged at line {number}") from None
        planned = self.experiment
        if len(attempts) != len(planned.methods) or not 0 <= trial.index < planned.protocol.count:
            raise self._refusal(f"is damaged at line {number}")
        # A state goes from each trial to the next, so none may be missing.
        follows = trial.index <= len(self.trials) and all(each.states for each in attempts)
        if planned.protocol.carries and not follows:
            raise self._refusal(f"is damaged at line {number}")
        return trial

    def _refusal(self, fault: str) -> Error:
        return ModelError(
            f"{self._path} {fault}. Name another checkpoint file, or delete this one."
        )

    def _unusable(self, error: OSError) -> Error:
        return Error(f"Cannot use the checkpoint {self._path}: {error.strerror or error}.")


def labelled(methods: Mapping[Any, Method]) -> list[tuple[str, Method]]:
    """The methods as the digest takes them."""
    return [(str(label), method) for label, method in methods.items()]


def stored_digests(path: Any) -> dict[str, str]:
    """The digest of each setting in the file, if there is one. `Checkpoint` reports any fault."""
    try:
        with Path(path).open("rb") as file:
            return dict(json.loads(file.readline(2**16))["settings"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def _rules_by_replay(experiment: Experiment, trials: Sequence[Trial]) -> tuple[Rules, float]:
    """Version 1 does not name its rules. They are those that give its "min-kl" radii again.

    Returns them with their largest relative error, which is infinite if no release's fit.
    """
    model, methods = model_of(experiment.problem()), experiment.methods
    affected = [at for at, each in enumerate(methods) if getattr(each, "radius", 0) == "min-kl"]
    if not affected or (model.decisions == 1 and not model.integers.any()):
        return SECOND_RELEASE, 0.0
    worst = {SECOND_RELEASE: 0.0, FIRST_RELEASE: 0.0}

    def error(rules: Rules, stored: Trial) -> float:
        again = run_here(replace(experiment.only(affected), rules=rules).trial, stored.index)
        return max(map(_radius_error, (stored.attempts[at] for at in affected), again.attempts))

    # Both ends are always tried: one release may have begun the file, and another carried it on.
    ends_first = [*trials[:1], *trials[:0:-1]]
    for tried, stored in enumerate(ends_first[:_TRIALS_FOR_RULES], start=1):
        errors = {rules: error(rules, stored) for rules in worst}
        least = min(errors.values())
        allowed = max(SAME_SOLUTION, _DECISIVE * least) if least <= SAME_SOLUTION else _TIE_ERROR
        for rules, found in errors.items():
            worst[rules] = max(worst[rules], found if found <= allowed else math.inf)
        if tried >= 2 and math.inf in worst.values():
            break
    return min(worst.items(), key=lambda each: each[1])


def _radius_error(stored: Attempt, again: Attempt) -> float:
    if stored.mistake != again.mistake:
        return math.inf
    # A solver's failure says nothing of the rules.
    if stored.failure or again.failure:
        return 0.0
    return abs(stored.radius - again.radius) / max(stored.radius, _SMALL_RADIUS)


def _line(record: Mapping[str, Any]) -> bytes:
    return json.dumps(record, separators=(",", ":")).encode() + b"\n"
