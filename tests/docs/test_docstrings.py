"""Every example in a docstring runs, and every public name has one."""

import doctest
import importlib
import inspect
from pathlib import Path

import pytest

import patchkrig
import patchkrig.sklearn

ROOT = Path(__file__).parents[2]
MODULES = [
    ".".join(path.relative_to(ROOT / folder).with_suffix("").parts).removesuffix(".__init__")
    for folder in ("core", "service")
    for path in sorted((ROOT / folder).rglob("*.py"))
    if ">>>" in path.read_text()
]
PUBLIC = [*(getattr(patchkrig, name) for name in patchkrig.__all__)]
PUBLIC.append(patchkrig.sklearn.PatchworkRegressor)


@pytest.mark.parametrize("name", MODULES)
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = doctest.testmod(importlib.import_module(name))
    assert result.attempted and not result.failed


@pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__name__)
def test_a_public_name_has_an_example_and_its_members_are_documented(public):
    assert ">>>" in public.__doc__
    members = vars(public).items() if inspect.isclass(public) else ()
    offered = [(n, m) for n, m in members if inspect.isfunction(m) or isinstance(m, property)]
    assert [name for name, member in offered if name[0] != "_" and not member.__doc__] == []


def test_fit_documents_every_keyword():
    names = inspect.signature(patchkrig.fit).parameters
    assert [name for name in names if f"{name} : " not in patchkrig.fit.__doc__] == []
