import re

import pytest
from sites import REPOSITORY

README = REPOSITORY / "README.md"
PAGES = sorted((REPOSITORY / "docs").glob("*.md"))


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES if f"(docs/{page.name})" not in prose(README)] == []


def run_example(page, monkeypatch, capsys):
    monkeypatch.chdir(REPOSITORY)
    text = (REPOSITORY / "docs" / page).read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", text, flags=re.DOTALL)[1], {})
    return capsys.readouterr().out


def test_the_python_example_runs(monkeypatch, capsys):
    output = run_example("method.md", monkeypatch, capsys)
    assert re.fullmatch(r"ok \[3\. 6\. 1\.\] .*\n\(1000, 3\)\n", output)


def test_the_planning_example_finds_a_better_layout(monkeypatch, capsys):
    before, after = map(float, run_example("planning.md", monkeypatch, capsys).split())
    assert after < 0.9 * before < 0.02
