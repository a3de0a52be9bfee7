"""Stores what a release gives. From the root of that release's checkout:

PYTHONPATH=.:PATH/tests/released python PATH/tests/released/record.py COMMIT
"""

import gzip
import json
import pickle
import sys
from pathlib import Path

import interface
import programs


def record(release):
    folder = Path(__file__).with_name("stored") / release
    values = {
        name: problem.solve(method, data, seed=0).value
        for name, (problem, method, data) in programs.solves(release).items()
    }
    for name, study in programs.studies(release).items():
        if not (folder / f"{name}.jsonl").exists():
            study(seed=0, checkpoint=folder / f"{name}.jsonl")
    for name, (problem, method, data) in programs.exports().items():
        problem.compile(method, data).write(folder / name)
    objects = programs.objects(release)
    (folder / "objects.pickle.gz").write_bytes(gzip.compress(pickle.dumps(objects), mtime=0))
    outputs = {name: programs.printed(line) for name, line in programs.commands(release).items()}
    sections = {
        "values": values,
        "commands": {name: [out["value"], sorted(out)] for name, out in outputs.items()},
        "signatures": interface.signatures(),
        "flags": interface.flags(),
    }
    for name, section in sections.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in section.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(sys.argv[1])
