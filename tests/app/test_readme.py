import json
import re
import subprocess

import pytest

from tests.app.service import on_sqlite
from tests.reference import ROOT, leaf_pairs

README = (ROOT / "README.md").read_text()


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", README, re.DOTALL)


def documents(text):
    while text := text.lstrip():
        document, end = json.JSONDecoder().raw_decode(text)
        yield document
        text = text[end:]


def assert_shortened(shortened, whole):
    for shown, exact in leaf_pairs(shortened, whole):
        assert exact == (pytest.approx(shown, abs=0.5) if isinstance(shown, int) else shown)


@on_sqlite
def test_the_calls_in_the_readme_give_the_answer_shown(service):
    script = "".join(blocks("bash")).replace("http://127.0.0.1:8000", service.url)
    printed = subprocess.run(
        ["bash", "-euc", script], cwd=ROOT, capture_output=True, text=True, check=True
    ).stdout
    answers = list(documents(printed))
    assert [answer["status"] for answer in answers] == ["succeeded"] * len(re.findall("^curl", script, re.M))
    assert_shortened(json.loads(blocks("json")[0]), answers[0])


def test_every_link_between_pages_leads_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
    links = [
        (page, target)
        for page in pages
        for target in re.findall(r"\]\(([\w./-]+\.\w+)(?:#[\w-]+)?\)", page.read_text())
    ]
    assert len(links) > 10
    assert [(page.name, target) for page, target in links if not (page.parent / target).exists()] == []


@on_sqlite
def test_the_calls_in_the_guide_work_in_order(service):
    calls = re.findall(
        r"```http\nPOST /v1/(\S+)\n(.*?)```", (ROOT / "docs" / "guide.md").read_text(), re.DOTALL
    )
    made = {}
    for route, body in calls:
        body = body.replace("$FIT", made.get("fits", "")).replace("$ANNUAL", made.get("annual-losses", ""))
        made[route] = service.analyse(route, json.loads(body))["id"]
    assert len(made) == 9
