"""A program written against any release keeps working."""

import click
import pytest

from live_server import live_server
from release.offers import FOLDER, arguments, broken_promises, current_offers, flags


@pytest.fixture(scope="module")
def current():
    return current_offers(live_server)


def test_every_release_keeps_its_promises(current):
    releases = {path.stem: set(path.read_text().splitlines()) for path in FOLDER.glob("*.txt")}
    assert "0.1.0" in releases
    broken = [
        f"{release} {line}"
        for release, offers in releases.items()
        for line in broken_promises(offers, current)
    ]
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize(
    ("changed", "broken"),
    [
        (lambda a, b=0, c=0, *, d=0: None, []),
        (lambda a=0, b=0: None, []),
        (lambda a, b=1: None, ["lost: f defaults b to 0"]),
        (
            lambda a: None,
            ["lost: f defaults b to 0", "lost: f takes b", "lost: f takes b in place 2"],
        ),
        (lambda a, c=0, b=0: None, ["lost: f takes b in place 2"]),
        (lambda a, b: None, ["lost: f defaults b to 0", "new: f requires b"]),
    ],
)
def test_a_function_may_only_gain(changed, broken):
    released = {"f", *arguments("f", lambda a, b=0: None)}
    assert broken_promises(released, {"f", *arguments("f", changed)}) == broken


def test_a_command_may_only_gain():
    def offers(*options):
        return set(flags("c", click.Command("c", params=list(options))))

    old = click.Option(["--band"], type=click.Choice(["a", "b"]), default="a", envvar="BAND")
    narrower = click.Option(["--band"], type=click.Choice(["a"]))
    assert broken_promises(offers(old), offers(old, click.Option(["--new"]))) == []
    assert broken_promises(offers(old), offers(narrower)) == [
        "lost: c defaults --band to 'a'",
        "lost: c reads $BAND",
        "lost: c takes --band b",
    ]
