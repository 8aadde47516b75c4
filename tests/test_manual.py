"""The manual, held against the code."""

import re
import shlex
import subprocess
import typing

import pytest
import typer
from pydantic import BaseModel

from controller.cli.app import build
from controller.devices.modbus.server import REGISTERS
from controller.settings.site import Site
from controller.settings.tomlfile import PRESETS
from tests.support import ROOT

PAGES = {path: path.read_text() for path in [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]}
MANUAL = "\n".join(PAGES.values())


def page(name):
    return PAGES[ROOT / name]


def quoted_words(text):
    return {word for quote in re.findall(r"`([^`\n]+)`", text) for word in re.findall(r"[\w-]+", quote)}


def sections(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
        for field in annotation.model_fields.values():
            yield from sections(field.annotation)
    for inner in typing.get_args(annotation):
        yield from sections(inner)


def commands(group=None, path=()):
    """Each command's words, with its long flags."""
    group = group or typer.main.get_command(build())
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, (*path, name))
        else:
            flags = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts) if flag[:2] == "--"}
            yield " ".join((*path, name)), flags


def test_every_site_file_key_is_in_a_table():
    tabled = quoted_words("\n".join(line for line in MANUAL.splitlines() if line.startswith(("|", "- "))))
    keys = {(model.__name__, f.alias or name) for model in sections(Site) for name, f in model.model_fields.items()}
    assert len(keys) > 100
    assert sorted(key for key in keys if key[1] not in tabled) == []


def test_every_preset_is_named():
    assert [path.stem for path in PRESETS.glob("*/*.toml") if path.stem not in MANUAL] == []


def test_the_command_reference_lists_each_command_with_exactly_its_flags():
    rows = re.findall(r"^\| `([a-z -]+?)(?: [A-Z[].*?)?` \|(.*)$", page("docs/commands.md"), re.MULTILINE)
    listed = {name: set(re.findall(r"`(--[a-z-]+)", rest)) for name, rest in rows}
    assert listed == {name: flags - {"--config", "--json"} for name, flags in commands()}


def test_every_command_that_the_manual_shows_exists_with_those_flags():
    known = dict(commands())
    for shown in re.findall(r"(?:^|`|sudo )peakward ([a-z][^`\n#|>]*)", MANUAL.replace("\\\n", " "), re.MULTILINE):
        name = next((each for each in known if f"{shown} ".startswith(f"{each} ")), None)
        assert name or any(each.startswith(shown.strip()) for each in known), shown
        assert set(re.findall(r" (--[a-z-]+)", shown)) <= known.get(name, set()) | {"--help"}, shown


def test_the_register_map_is_the_servers():
    rows = re.findall(r"^\| (\d+)(?:-\d+)? \| `(\w+)` \| (\w+) \|", page("docs/devices.md"), re.MULTILINE)
    assert rows == [(str(address), name, kind) for name, (address, kind) in REGISTERS.items()]


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[path]):
        linked = (path.parent / target).resolve() if target else path
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], anchor


def test_the_readme_lists_every_page():
    assert [path.name for path in ROOT.glob("docs/*.md") if f"(docs/{path.name}" not in page("README.md")] == []


def test_the_readmes_commands_run(tmp_path, cli, monkeypatch):
    """`make demo` and `make test` are asked what they would do: the suite is the one, and tests the other."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config").symlink_to(ROOT / "config")
    lines = [
        line for block in re.findall(r"```sh\n(.*?)```", page("README.md"), re.DOTALL) for line in block.splitlines()
    ]
    assert len(lines) > 5
    for program, *args in filter(None, (shlex.split(line, comments=True) for line in lines)):
        if program == "make":
            assert subprocess.run(["make", "--dry-run", *args], cwd=ROOT, capture_output=True).returncode == 0
        elif program == "peakward":
            code, _, err = cli(*args)
            assert code == 0, (args, err)
        else:
            assert [program, *args] == ["pip", "install", "."]  # tests/e2e/test_wheel.py holds what it installs


def test_each_test_that_the_conformance_table_names_exists():
    rules = page("docs/openadr2.md").partition("### Rules")[2].partition("Not met")[0]
    named = [re.findall(r"`(test_\w+)`", row) for row in rules.splitlines() if row.startswith("| ")][1:]
    written = {name for path in ROOT.glob("tests/**/test_*.py") for name in re.findall(r"def (\w+)", path.read_text())}
    assert named and all(named)
    assert {name for row in named for name in row} - written == set()
