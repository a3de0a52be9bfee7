"""Programs and commands that were written against a release run, and give what it gave."""

import pytest

from tests import readers
from tests.released import interface, programs
from tests.released.programs import RELEASES, each, stored

pytestmark = pytest.mark.filterwarnings("ignore::bdro.ResultWarning")
# Two answers that are each within 1e-6 of the optimum.
BOTH_PROVEN = 2e-6


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_takes_its_arguments_in_their_places(release):
    today = interface.signatures()
    for name, arguments in stored(release, "signatures").items():
        positional = [each for each in arguments if each[1].startswith("POSITIONAL")]
        now = {argument: (kind, default) for argument, kind, default in today[name]}
        assert list(now)[: len(positional)] == [each[0] for each in positional], name
        for argument, kind, default in arguments:
            assert now[argument][0] in (kind, "POSITIONAL_OR_KEYWORD"), (name, argument)
            assert default in (now[argument][1], interface.REQUIRED), (name, argument)
        if arguments:
            added = now.keys() - {each[0] for each in arguments}
            added = [now[argument] for argument in added if now[argument][0] != "VAR_KEYWORD"]
            assert all(default != interface.REQUIRED for _, default in added), name


@pytest.mark.parametrize("release", RELEASES)
def test_every_flag_takes_its_choices(release):
    today = interface.flags()
    for flag, choices in stored(release, "flags").items():
        assert not today[flag] or set(choices) <= set(today[flag]), flag


@pytest.mark.parametrize(("release", "name"), each(programs.solves))
def test_a_program_gives_the_same_value(release, name):
    problem, method, data = programs.solves(release)[name]
    expected = pytest.approx(stored(release, "values")[name], rel=BOTH_PROVEN)
    assert problem.solve(method, data, seed=0).value == expected


@pytest.mark.parametrize(("release", "name"), each(programs.commands))
def test_a_command_prints_the_same_value_and_fields(release, name):
    value, fields = stored(release, "commands")[name]
    printed = programs.printed(programs.commands(release)[name])
    assert printed["value"] == pytest.approx(value, rel=BOTH_PROVEN)
    assert set(fields) <= set(printed)


@pytest.mark.parametrize(("release", "name"), each(lambda release: programs.exports()))
def test_an_export_has_the_same_optimum_with_the_decision_first(release, name, tmp_path):
    problem, method, data = programs.exports()[name]
    solution = problem.solve(method, data)
    problem.compile(method, data).write(tmp_path / name)
    assert readers.solve_file(stored(release, name))[0] == pytest.approx(solution.value, rel=1e-6)
    value, columns = readers.solve_file(tmp_path / name)
    decisions = [float(each) for each in solution.decisions.values()]
    assert value == pytest.approx(solution.value, rel=1e-6)
    assert list(columns[: len(decisions)]) == pytest.approx(decisions, rel=1e-3)
