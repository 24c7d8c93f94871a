"""Runs the code on the docs' pages.

`python tests/doc_pages.py [PAGE ...]` runs the pages that teach, redraws their pictures, and brings
the numbers in their printed output up to date.

On every page, the `python` blocks run in order as one program. On a page that teaches:

- the `sh` blocks run too, and `patchkrig serve` lasts until the page ends;
- a `text` block is an excerpt of what the block before it prints, give or take a tenth;
- a command gives no warning but those that the page shows;
- the code writes each picture under the name that it has in `docs/images`, but for the
  screenshot of the server's page, which only a redraw takes.
"""

import contextlib
import io
import math
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import matplotlib.pyplot as plt
from click.testing import CliRunner
from PIL import Image
from playwright.sync_api import sync_playwright

from dashboard_page import Dashboard
from live_server import live_server
from patchkrig.cli import main

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(DOCS.rglob("*.md"))]
LESSONS = [DOCS / "tutorial.md", *sorted(DOCS.glob("examples/*.md")), DOCS / "pitfalls.md"]
ADDRESS = "http://127.0.0.1:8000"
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
NUMBER = re.compile(r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?")
PICTURE_WIDTH = 1100
SCREENSHOT = "tutorial-page.png"


@dataclass
class Reader:
    """Follows one page in the current folder."""

    page: Path
    servers: contextlib.ExitStack
    address: str = ADDRESS
    names: dict = field(default_factory=dict)

    def follow(self) -> list[tuple[str, str]]:
        """Each `text` block, beside the same lines as they were really printed."""
        excerpts, printed = [], ""
        for language, code in BLOCK.findall(self.page.read_text()):
            if language == "python":
                printed = self.python(code)
            elif language == "sh":
                printed = "".join(map(self.shell, code.replace("\\\n", "").splitlines()))
            elif language == "text":
                excerpts.append((code, lines_like(code, printed)))
        return excerpts

    def python(self, code: str) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(code, self.page.name, "exec"), self.names)
        plt.close("all")
        return printed.getvalue()

    def shell(self, line: str) -> str:
        program, *arguments = shlex.split(line)
        if program != "patchkrig":
            line, direct = line.replace(ADDRESS, self.address), os.environ | {"no_proxy": "*"}
            return subprocess.check_output(line, shell=True, text=True, env=direct) + "\n"
        if arguments[0] == "serve":
            self.address = self.servers.enter_context(live_server(*arguments[1:])).url
            return ""
        # In this process, because starting Python for each command would double the cost.
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        for warning in re.findall("^Warning: .*", result.output, re.MULTILINE):
            assert warning in self.page.read_text(), f"the page does not show: {warning}"
        return result.output


def lines_like(excerpt: str, printed: str) -> str:
    """The printed lines that have the excerpt's words, in order, whatever their numbers."""
    remaining, found = iter(printed.splitlines()), []
    for line in excerpt.splitlines():
        match = next((other for other in remaining if words(other) == words(line)), None)
        assert match is not None, f"nothing like {line!r} in:\n{printed}"
        found.append(match + "\n")
    return "".join(found)


def words(line: str) -> list[str]:
    return NUMBER.sub("#", line).split()


def agree(shown: str, printed: str) -> bool:
    """Whether each number is within a tenth, or within the rounding of a small one."""
    ours, theirs = (NUMBER.findall(text) for text in (shown, printed))
    return all(
        math.isclose(
            float(a.replace(",", "")), float(b.replace(",", "")), rel_tol=0.1, abs_tol=0.03
        )
        for a, b in zip(ours, theirs, strict=True)
    )


def pictures(page: Path) -> list[Path]:
    return [page.parent / path for path in re.findall(r"!\[[^]]*]\(([^)]+)\)", page.read_text())]


def photograph(address: str) -> None:
    offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=offline)
        tab = browser.new_page(viewport={"width": 1280, "height": 860})
        Dashboard(tab).open(address)
        tab.screenshot(path=SCREENSHOT)


def redraw(page: Path) -> None:
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.chdir(stack.enter_context(tempfile.TemporaryDirectory())))
        reader = Reader(page, stack)
        for shown, printed in reader.follow():
            page.write_text(page.read_text().replace(f"```text\n{shown}", f"```text\n{printed}"))
        for picture in pictures(page):
            if picture.name == SCREENSHOT:
                photograph(reader.address)
            image = Image.open(picture.name).convert("RGB")
            image.thumbnail((PICTURE_WIDTH, PICTURE_WIDTH), Image.Resampling.LANCZOS)
            image.quantize(255, Image.Quantize.MAXCOVERAGE, kmeans=3).save(picture, optimize=True)


if __name__ == "__main__":
    for lesson in [Path(name).resolve() for name in sys.argv[1:]] or LESSONS:
        redraw(lesson)
