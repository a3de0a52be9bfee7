import pytest

import bdro


@pytest.mark.parametrize(
    ("attribute", "value", "remedy"),
    [
        ("integer", True, "cp.Variable"),
        ("boolean", True, "y <= 1"),
        ("bounds", [0, 1], "y >= lower"),
    ],
)
def test_an_attribute_of_cvxpys_is_refused_with_its_remedy(attribute, value, remedy):
    with pytest.raises(bdro.ModelError, match=remedy):
        bdro.Recourse(2, **{attribute: value})


def test_an_attribute_may_be_off_but_not_misspelt():
    assert bdro.Recourse(2, integer=False).shape == (2,)
    with pytest.raises(TypeError, match="noneg"):
        bdro.Recourse(noneg=True)
