import pytest

from services.remedies import with_fields


@pytest.mark.parametrize(
    ("message", "said"),
    [
        ("It is 1.5 high. Lower `a`.", "It is 1.5 high. Lower --a."),
        ("Too short. Lower `b`. Then wait.", "Too short. Then wait."),
        ("Too short. Give more years, or lower `b`.", "Too short. Give more years."),
        ("Too short. Lower `b`, or raise `a`", "Too short. Raise --a"),
        ("`b` is wrong. Set `a` or `b`.", "`b` is wrong. Set --a or `b`."),
        ("No column. It has 'x. Set `b`, or `a`'.", "No column. It has 'x. Set `b`, or `a`'."),
        ("The model's tail. Set `a` to the model's own.", "The model's tail. Set --a to the model's own."),
    ],
)
def test_a_remedy_is_renamed_or_left_out(message, said):
    assert with_fields(message, {"a": "--a"}.get) == said
