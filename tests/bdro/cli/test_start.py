"""The library loads at its first use, and the command's help does without it."""

import pickle
import subprocess
import sys
from pathlib import Path

import bdro
from bdro._cli import flags
from bdro._export.formats import EXTENSIONS
from bdro._families.law import SAMPLINGS
from bdro._methods.bayesian_sets import KINDS
from bdro._methods.posterior_risk import RISKS
from bdro._solving.routes import ALGORITHMS
from bdro._studies.candidates import RADII
from reformulations.divergences import DIVERGENCES

HELP = """
import contextlib, runpy, sys
for line in ("--help", "--version", "solve --help", "compare --help", "export --help", "solve"):
    sys.argv[1:] = line.split()
    with contextlib.suppress(SystemExit):
        runpy.run_module("bdro", run_name="__main__")
assert not {"cvxpy", "scipy", "numpy"} & sys.modules.keys()
"""
FIRST_USE = """
import pickle, sys
method = pickle.loads(sys.stdin.buffer.read())
import bdro
assert "WassersteinDRO" in dir(bdro) and not hasattr(bdro, "Missing")
from bdro import *
assert type(method) is BayesianDRO
print(len([name for name in bdro.__all__ if name in globals()]))
"""


def python(script, given=b""):
    root = Path(__file__).parents[3]
    return subprocess.check_output([sys.executable, "-c", script], input=given, cwd=root).decode()


def test_help_loads_no_numerical_library():
    shown = python(HELP)
    assert shown.count("usage: bdro") == 4 and "--time-limit" in shown


def test_pickles_and_star_imports_work_in_a_new_process():
    method = pickle.dumps(bdro.BayesianDRO(bdro.Normal()))
    assert int(python(FIRST_USE, method)) == len(bdro.__all__) > 30


def test_the_flags_offer_the_librarys_choices():
    own = {
        "ALGORITHMS": ALGORITHMS,
        "DIVERGENCES": tuple(DIVERGENCES),
        "EXTENSIONS": EXTENSIONS,
        "KINDS": KINDS,
        "RADII": RADII,
        "RISKS": RISKS,
        "SAMPLINGS": SAMPLINGS,
    }
    assert {name: getattr(flags, name) for name in own} == own
    assert {*flags.METHODS.values(), *flags.FAMILIES.values()} <= set(bdro.__all__)
