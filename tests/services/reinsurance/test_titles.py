import pytest

from services.reinsurance.titles import layer_title


@pytest.mark.parametrize(
    ("label", "limit", "attachment", "title"),
    [
        (None, 5000.0, 1000.5, "5,000 xs 1,000.5"),
        (None, None, -0.0, "Unlimited xs 0"),
        ("Top layer", 5000.0, 1000.0, "Top layer"),
    ],
)
def test_a_layer_is_titled_by_its_label_or_its_terms(label, limit, attachment, title):
    assert layer_title(label, limit, attachment) == title
