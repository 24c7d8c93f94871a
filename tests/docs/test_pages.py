"""The pages: their code runs in an empty folder and does what they say, and their links hold."""

import contextlib
import re
from pathlib import Path

import pytest

from doc_pages import (
    ADDRESS,
    BLOCK,
    LESSONS,
    PAGES,
    SCREENSHOT,
    Reader,
    agree,
    lines_like,
    pictures,
)

HOST = ADDRESS.removeprefix("http://")


def examples(page):
    """The Python blocks, but for those that need the demo's server."""
    blocks = BLOCK.findall(page.read_text())
    return [code for language, code in blocks if language == "python" and HOST not in code]


def prose(page):
    return BLOCK.sub("", page.read_text())


def anchors(page):
    """The anchors that GitHub gives to a page's headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each link within the project, as a file and an anchor."""
    found = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page))
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def broken_links(page):
    return [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]


def name(page):
    return page.name


@pytest.mark.parametrize("page", [p for p in PAGES if p not in LESSONS and examples(p)], ids=name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(examples(page)), page.name, "exec"), {})


@pytest.mark.parametrize("page", LESSONS, ids=name)
def test_a_lesson_prints_and_draws_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with contextlib.ExitStack() as servers:
        excerpts = Reader(page, servers).follow()
    for shown, printed in excerpts:
        assert agree(shown, printed), f"If this is right, run tests/doc_pages.py:\n{printed}"
    drawn = {picture.name for picture in pictures(page)} - {SCREENSHOT}
    assert drawn and all(Path(file).exists() for file in drawn)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    assert broken_links(page) == []


def test_a_missing_file_or_heading_is_a_broken_link(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("# A map's `axes`\n[a](#a-maps-axes) [b](page.md#axes) [c](other.md)\n")
    assert broken_links(page) == ["page.md#axes", "other.md#"]


def test_an_excerpt_needs_the_same_words_and_nearly_the_same_numbers():
    printed = lines_like("rmse 1,500\n", "mae  7\nrmse  1,530.5\n")
    assert agree("rmse 1,500\n", printed) and not agree("rmse 1,300\n", printed)
    with pytest.raises(AssertionError, match="nothing like"):
        lines_like("crps 7\n", printed)
