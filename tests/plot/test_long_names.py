import pytest

from fabcv._support.wording import shortened


@pytest.mark.parametrize(
    ("labels", "short"),
    [
        (["item 1", "item 2"], ["item 1", "item 2"]),
        (["An item that is all alone", "age"], ["An item that is a…", "age"]),
        (
            ["How much do you agree: I do not talk", "How much do you agree: I like parties", "id"],
            ["…do not talk", "…like parties", "id"],
        ),
        (
            [f"How {stem} did you feel {mood}" for stem in ("often", "much") for mood in "AB"],
            ["How often…A", "How often…B", "How much …A", "How much …B"],
        ),
        (["x" * 40, "x" * 41, "x" * 80], ["…x", "…xx", "…" + "x" * 16 + "…"]),
    ],
)
def test_the_part_that_differs_is_shown(labels, short):
    assert shortened(labels, 18) == short
