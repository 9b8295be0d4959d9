from dataclasses import replace

import pytest

from app.reports.description import ReportColumn, ReportTable
from app.reports.renderers.page import to_html
from app.reports.renderers.workbook import to_xlsx
from app.reports.warnings import group_warnings
from services.messages import Code, Message, about
from services.messages.catalogue.headlines import HEADLINES
from services.messages.message import markup_of
from services.messages.templates import alternative, warning
from tests.app.reports.rendered import report_with, sheets
from tests.reference import ROOT

TOO_LIGHT = warning(Code.TAIL_MISFIT, "{name} is too light.", "Set `models`.", alternative("Set `seed`."))


def report_showing(message, labels=()):
    """Returns a report that has the message both as a warning and in a table."""
    columns = [ReportColumn("Name", lambda _: "`risk`"), ReportColumn("Why", markup_of)]
    return replace(
        report_with(ReportTable("T", [message], columns)), warnings=group_warnings([message], labels)
    )


def test_a_message_is_rendered_from_its_parts():
    report = report_showing(about("`mine`", TOO_LIGHT(name="`<top>`")))
    html = "`mine`: `&lt;top&gt;` is too light. Set <code>models</code>, or set <code>seed</code>."
    assert to_html(report).count(f">{html}</") == 2
    text, book = "`mine`: `<top>` is too light. Set `models`, or set `seed`.", sheets(to_xlsx(report))
    assert book["Warnings"][3][1] == book["T"][3][1] == text


def test_a_model_that_is_the_subject_has_its_title():
    messages = [about(subject, TOO_LIGHT(name="gpd: It")) for subject in ("lognormal_gpd", "my_label", None)]
    (group,) = group_warnings(messages)
    assert group.headline == "The model does not match the largest losses"
    starts = [message.partition(" is ")[0] for message in group.messages]
    assert starts == ["Lognormal-GPD: gpd: It", "my_label: gpd: It", "gpd: It"]


def test_an_end_that_is_null_in_the_json_is_left_blank_in_a_report():
    (group,) = group_warnings([warning(Code.UNBOUNDED_INTERVAL, "Those ends are null.")()])
    assert group.messages == ["Those ends are left blank."]


def test_a_long_message_in_a_table_is_shortened_and_keeps_its_names():
    (cell,) = (
        line for line in to_html(report_showing(TOO_LIGHT(name="`x" * 1000))).splitlines() if "…" in line
    )
    assert cell.count("<code>") == 2
    assert "or set <code>seed</code>." in cell


def test_text_only_warnings_are_grouped_and_reworded_but_for_the_users_text():
    warnings = [
        Message(code="tail_misfit", message="lognormal_gpd: Its mean is null."),
        Message(code="unheard_of", message="Column 'weibull is null' is odd."),
        Message(code="tail_misfit", message="my_label: Too light."),
    ]
    misfit, other = group_warnings(warnings)
    assert misfit.messages == ["Lognormal-GPD: Its mean is left blank.", "my_label: Too light."]
    assert (other.headline, other.messages) == ("Unheard of", [warnings[1].message])


@pytest.mark.parametrize(
    ("message", "html"),
    [
        (
            "Too <b>. Set `data.period` or `seed`.",
            "Too &lt;b&gt;. Set <code>data.period</code> or <code>seed</code>.",
        ),
        ("It's in '`a`'. Set `b`.", "It&#39;s in &#39;`a`&#39;. Set <code>b</code>."),
        ("In \"O'`a`\" and '`'. Set `b`.", "In &#34;O&#39;`a`&#34; and &#39;`&#39;. Set <code>b</code>."),
        ("`models[0]`: Too light.", "<code>models[0]</code>: Too light."),
        ("Odd. `<i>` is no name.", "Odd. `&lt;i&gt;` is no name."),
    ],
)
def test_in_text_only_messages_the_apis_names_are_code_and_the_users_backticks_stay(message, html):
    page = to_html(report_showing(Message(code="odd", message=message)))
    assert page.count(f">{html}</") == 2
    assert ">`risk`<" in page


def test_a_label_keeps_its_backticks_in_a_text_only_warning():
    report = report_showing(Message(code="odd", message="Move `top`. Set `limit`."), ["`top`", None])
    assert "<span>Move `top`. Set <code>limit</code>.</span>" in to_html(report)


def test_each_headline_is_for_a_code_that_is_in_use():
    paths = [path for path in (ROOT / "services").rglob("*.py") if path.stem not in ("codes", "headlines")]
    source = "".join(path.read_text() for path in paths)
    assert [
        code for code in HEADLINES if f"Code.{code.name}" not in source and f'"{code}"' not in source
    ] == []
