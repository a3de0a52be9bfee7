"""bdro against RSOME, LROPT, dro and skfolio, each run by the first PYTHON that has it.

python -m benchmarks.peers PYTHON [PYTHON ...] [--only WORD ...]

docs/performance.md says how to install the peers.
"""

import argparse
import json
import math
import os
import statistics
import subprocess
from functools import partial
from pathlib import Path

from benchmarks.peers.clock import measure
from benchmarks.peers.examples import EXAMPLES
from benchmarks.timing import print_head, print_row

AGREEMENT = 1e-5


def first_with(peer, pythons):
    probe = f"import importlib.util as u; raise SystemExit(u.find_spec({peer!r}) is None)"
    return next((p for p in pythons if not subprocess.run([p, "-c", probe]).returncode), None)


def ask(worker, name):
    print(name, file=worker.stdin, flush=True)
    for line in worker.stdout:
        if line.startswith("RESULT "):  # solvers print here too
            return json.loads(line.removeprefix("RESULT "))
    raise SystemExit(f"The peer stopped during {name}.")


def proven_value(example):
    solution = example()
    if solution.status != "optimal":
        raise RuntimeError(f"the status is {solution.status}")
    return solution.value


def compare(peer, python, examples):
    """Print a row for each example, and yield its ratio of times, or None if the values differ."""
    command = [os.path.abspath(python), "-m", "benchmarks.peers.clock", peer]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=Path(__file__).parents[2], **pipes) as worker:
        for example in examples:
            name = example.__name__
            sides = ask(worker, name), measure(partial(proven_value, example))
            values = [side.get("error") or f"{side['value']:.7g}" for side in sides]
            times = [f"{1e3 * side.get('seconds', math.nan):.1f} ms" for side in sides]
            agree = math.isclose(*(s.get("value", math.nan) for s in sides), rel_tol=AGREEMENT)
            ratio = sides[0]["seconds"] / sides[1]["seconds"] if agree else None
            verdict = ("yes", *times, f"{ratio:.2f}×") if agree else ("no", *times, "")
            print_row(peer, name, *values, *verdict)
            yield name, ratio


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pythons", nargs="+", metavar="PYTHON")
    parser.add_argument(
        "--only", nargs="+", default=[""], help="parts of examples' or peers' names"
    )
    options = parser.parse_args()
    print_head("Peer", "Example", "Its value", "bdro's", "Agree", "Its time", "bdro's", "Ratio")
    results = {}
    for peer, examples in EXAMPLES.items():
        chosen = [e for e in examples if any(w in f"{peer} {e.__name__}" for w in options.only)]
        if chosen and (python := first_with(peer, options.pythons)):
            results.update(compare(peer, python, chosen))
        elif chosen:
            print_row(peer, "not installed", *[""] * 6)
    ratios = {name: ratio for name, ratio in results.items() if ratio}
    print(f"\n{len(ratios)} of {len(results)} give the peer's value, to {AGREEMENT:g} of it.")
    if ratios:
        print(f"Geometric mean of their ratios: {statistics.geometric_mean(ratios.values()):.2f}×")
        print("Slower than the peer:", ", ".join(n for n in ratios if ratios[n] < 1) or "none")


if __name__ == "__main__":
    main()
