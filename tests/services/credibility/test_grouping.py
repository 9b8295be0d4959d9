import polars as pl
from hypothesis import given
from hypothesis import strategies as st

from services.credibility.grouping import Grouping, factorise


@given(
    st.lists(st.sampled_from([-(2**63), -3, 0, 1, 2, 2**63 - 1]), min_size=1),
    st.sampled_from([int, str, lambda label: label % 5]),
    st.sampled_from([1, 3, 1001]),
)
def test_labels_are_numbered_as_they_first_appear(labels, form, run_length):
    labels = [form(label) for label in labels for _ in range(run_length)]
    distinct = list(dict.fromkeys(labels))
    codes, first_rows = factorise(pl.Series(labels))
    assert codes.tolist() == [distinct.index(label) for label in labels]
    assert first_rows.tolist() == [labels.index(label) for label in distinct]
    grouping, starts = Grouping.by_label(pl.Series(labels))
    assert (grouping.by_row.tolist(), starts.tolist()) == (codes.tolist(), first_rows.tolist())
    assert grouping.counts().tolist() == [labels.count(label) for label in distinct]
