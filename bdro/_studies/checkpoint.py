"""A study's finished trials on disk: a line of JSON for the settings, then one for each trial."""

import json
import os
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from bdro._arguments import seed_number
from bdro._data.files.atomic import replacing
from bdro._errors import Error, ModelError, ResultWarning
from bdro._studies.fingerprint import fingerprint
from bdro._studies.trials import Attempt, Trial

FORMAT, VERSION = "bdro-study", 1
_REPLAYED = 3


class Checkpoint:
    """Open or create the file. `seed` is the stored one where none is given.

    The file may lack the `optional` settings. `replays` says whether a stored trial, given its
    seed, comes out the same today.
    """

    def __init__(
        self,
        path: Any,
        settings: Mapping[str, Any],
        seed: Any,
        optional: Collection[str],
        replays: Callable[[Trial, int], bool],
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise ModelError(f"checkpoint must be the path of a file, not {path!r}.")
        self._path, self._replays = Path(path), replays
        self.seed = seed_number(seed)
        self.trials: dict[int, Trial] = {}
        digests = {name: fingerprint(value) for name, value in settings.items()}
        try:
            if self._path.exists() and self._path.stat().st_size:
                self._resume(digests, optional, any_seed=seed is None)
                return
        except OSError as error:
            raise self._unusable(error) from error
        head = {"format": FORMAT, "version": VERSION, "seed": self.seed, "settings": digests}
        with replacing(self._path) as file:
            file.write(_line(head))

    def add(self, trial: Trial) -> None:
        try:
            with self._path.open("ab") as file:
                file.write(_line(asdict(trial)))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise self._unusable(error) from error

    def _resume(
        self, digests: Mapping[str, str], optional: Collection[str], any_seed: bool
    ) -> None:
        with self._path.open("rb") as file:
            head = self._head(file.readline(2**16))
            stored = {name: digests[name] for name in optional if name in digests} | head[
                "settings"
            ]
            differing = [
                name for name in {**digests, **stored} if stored.get(name) != digests.get(name)
            ]
            if not any_seed and head["seed"] != self.seed:
                differing.append("seed")
            other = self._refusal(f"is from a study with other settings ({', '.join(differing)})")
            if differing not in ([], ["truth"]):
                raise other
            self.seed, end = head["seed"], file.tell()
            for number, line in enumerate(file, start=2):
                # A kill may cut the last line short; its trial is run again.
                if line.endswith(b"\n"):
                    trial = self._trial(line, number)
                    self.trials[trial.index] = trial
                    end += len(line)
        if differing:
            # The truth's digest covers computed numbers, whose last bits vary between machines.
            first = list(self.trials.values())[:_REPLAYED]
            if not (first and all(self._replays(trial, self.seed) for trial in first)):
                raise other
            warnings.warn(
                f"The truth in {self._path} is not bit for bit today's, as happens with another "
                "NumPy or processor. Its first trials come out the same, so it is resumed. If you "
                "changed the truth, name another checkpoint file.",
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
        if head.get("version") != VERSION:
            raise self._refusal(f"has version {head.get('version')!r}, and bdro reads {VERSION}")
        whole = isinstance(head.get("seed"), int) and isinstance(head.get("settings"), dict)
        if not whole or not line.endswith(b"\n"):
            raise self._refusal("is damaged at line 1")
        return head

    def _trial(self, line: bytes, number: int) -> Trial:
        try:
            stored = json.loads(line)
            attempts = [Attempt(**attempt) for attempt in stored["attempts"]]
            return Trial(int(stored["index"]), attempts, float(stored["seconds"]))
        except (ValueError, KeyError, TypeError):
            raise self._refusal(f"is damaged at line {number}") from None

    def _refusal(self, fault: str) -> Error:
        return ModelError(
            f"{self._path} {fault}. Name another checkpoint file, or delete this one."
        )

    def _unusable(self, error: OSError) -> Error:
        return Error(f"Cannot use the checkpoint {self._path}: {error.strerror or error}.")


def stored_settings(path: Any) -> set[str]:
    """The names of the settings in the file, if there is one. `Checkpoint` reports any fault."""
    try:
        with Path(path).open("rb") as file:
            return set(json.loads(file.readline(2**16))["settings"])
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _line(record: Mapping[str, Any]) -> bytes:
    return json.dumps(record, separators=(",", ":")).encode() + b"\n"
