import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from services.context import Context
from services.errors import InputError
from services.messages import Code, Message, about, remedy_fields, with_remedies_for
from services.messages.markup import pieces, to_text
from services.messages.message import from_error, markup_of, to_error
from services.messages.templates import Phrase, alternative, error, remedy, warning

SHORT = error(
    Code.TOO_FEW_YEARS,
    "Column {name:quoted} has {years:,} years.",
    "Lower `window`.",
    alternative("Widen `data.period`."),
    remedy("Set `model` to `ar1`.", literals=["ar1"], when="can_switch"),
    "Then try again.",
)


def short(name="loss", can_switch=True):
    return SHORT(name=name, years=1200, can_switch=can_switch)


def test_a_message_has_its_parts_and_the_text_that_they_make():
    message = about("burr", short())
    assert (message.code, message.subject) == ("too_few_years", "burr")
    assert message.fact == "Column 'loss' has 1,200 years."
    assert [each.fields for each in message.remedies] == [["window"], ["data.period"], ["model"], []]
    assert message.message == (
        "burr: Column 'loss' has 1,200 years. Lower `window`, or widen `data.period`. Set `model` to `ar1`. "
        "Then try again."
    )
    assert about(None, message) == short()
    assert remedy_fields(short(can_switch=False)) == {"window", "data.period"}


@pytest.mark.parametrize(
    ("fields", "remedies"),
    [
        (set(), "Then try again."),
        ({"window"}, "Lower `window`. Then try again."),
        ({"data.period"}, "Widen `data.period`. Then try again."),
        ({"ar1"}, "Then try again."),
        ({"data.period", "model"}, "Widen `data.period`. Set `model` to `ar1`. Then try again."),
    ],
)
def test_a_remedy_that_the_reader_cannot_follow_is_left_out(fields, remedies):
    assert with_remedies_for(short(), fields.__contains__).message.endswith(f"years. {remedies}")


@given(st.lists(st.sampled_from(["`", "`window`", "'", ". ", ", or ", "{years}", "é", "x"])).map("".join))
def test_users_text_never_passes_for_a_field(text):
    message = about(text, warning(Code.NO_ROWS, "{text}`seed`{text}", "Lower `window`.")(text=text))
    assert [piece for piece, is_name in pieces(markup_of(message)) if is_name] == ["seed", "window"]
    renamed = to_text(markup_of(message), {"window": "--window"}.get)
    assert renamed == f"{text}: {text}`seed`{text} Lower --window."


def test_a_cause_gives_its_code_its_fact_and_its_remedies():
    left_out = warning(None, "Left out: {parts:and}. {cause}", "Add `seed`.")
    message = left_out(parts=["a`", Phrase("`{name}`")(name="b")], cause=short(can_switch=False))
    assert message.code == "too_few_years"
    assert message.fact == "Left out: a`` and `b`. Column 'loss' has 1,200 years."
    assert message.message.endswith("Lower `window`, or widen `data.period`. Then try again. Add `seed`.")


def test_several_causes_give_the_same_remedies_once():
    message = error(Code.NO_MODEL_FITTED, "{causes:sentences}")(
        causes=[about("a", short()), about("b", short())]
    )
    assert message.fact == "a: Column 'loss' has 1,200 years. b: Column 'loss' has 1,200 years."
    assert message.remedies == short().remedies


def test_a_message_stored_as_text_alone_is_still_shown_whole():
    stored = Message(code="no_rows", message="Column '`seed`' has a stray ` in it. Lower `window`.")
    assert [piece for piece, is_name in pieces(markup_of(stored)) if is_name] == ["window"]
    assert about("Forecast", stored).message == f"Forecast: {stored.message}"
    assert with_remedies_for(stored, lambda _: False).message == stored.message


def test_an_error_keeps_its_parts_in_storage_and_between_processes():
    message = about("burr", short())
    assert from_error(to_error(message)) == message
    assert pickle.loads(pickle.dumps(InputError(message))).message == message


def test_a_warning_is_given_once_and_may_replace_a_weaker_one():
    context, other = Context(), warning(Code.FEW_YEARS, "Few.")()
    for each in (short(), other, short()):
        context.warn(each)
    assert context.warnings == [short(), other]
    context.warn(short("paid"), replaces=[Code.TOO_FEW_YEARS])
    assert context.warnings == [other, short("paid")]
