"""The manual, held against the code."""

import re
import shlex
import subprocess
import tomllib
import typing
from datetime import date, timedelta

import pytest
from pydantic import BaseModel, TypeAdapter

from controller.devices.modbus.server import REGISTERS
from controller.settings.meters import Meter
from controller.settings.site import Site
from controller.settings.tomlfile import PRESETS
from tests.support import ROOT
from tests.support.command_reference import ROW, commands, flags, regenerated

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


def test_every_site_file_key_is_in_a_table():
    tabled = quoted_words("\n".join(line for line in MANUAL.splitlines() if line.startswith(("|", "- "))))
    keys = {(model.__name__, f.alias or name) for model in sections(Site) for name, f in model.model_fields.items()}
    assert len(keys) > 100
    assert sorted(key for key in keys if key[1] not in tabled) == []


def test_every_preset_is_named():
    assert [path.stem for path in PRESETS.glob("*/*.toml") if path.stem not in MANUAL] == []


def test_a_default_in_the_site_file_reference_is_the_codes():
    tables = {field.alias or name: field.annotation for name, field in Site.model_fields.items()}
    filled_in = {"type": Meter(device="main", address=0, kwh_per_pulse=1).type}  # by a validator
    checked, wrong = 0, []
    for section in page("docs/site-file.md").split("\n## ")[1:]:
        models = [next(sections(tables[name])) for name in re.findall(r"`\[(\w+)", section.partition("\n")[0])]
        fields = {field.alias or name: field for model in models for name, field in model.model_fields.items()}
        for key, shown in re.findall(r'^\| [^|]*`(\w+)` \| `?("[^"]*"|true|false|[\d.]+)`? \|', section, re.MULTILINE):
            read = TypeAdapter(fields[key].rebuild_annotation()).validate_python(tomllib.loads(f"x = {shown}")["x"])
            checked += 1
            if read != filled_in.get(key, fields[key].default):
                wrong.append((key, shown, fields[key].default))
    assert checked > 20
    assert wrong == []


def test_the_command_reference_is_written_from_the_commands():
    """If this fails, run `python -m tests.support.command_reference`."""
    text = page("docs/commands.md")
    assert sorted(row["name"] for row in ROW.finditer(text)) == sorted(commands())
    assert text == regenerated(text)


def test_every_command_that_the_manual_shows_exists_with_those_flags():
    known = {name: set(flags(command)) for name, command in commands().items()}
    for shown in re.findall(r"(?:^|`|sudo |\$ )peakward ([a-z][^`\n#|>]*)", MANUAL.replace("\\\n", " "), re.MULTILINE):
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


def test_the_index_lists_every_page():
    listed = {"README.md", *re.findall(r"\]\(([\w-]+\.md)", page("docs/README.md"))}
    assert {path.name for path in ROOT.glob("docs/*.md")} == listed


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def typed(name):
    """The words of each line in a page's `sh` blocks."""
    return [shlex.split(line, comments=True) for block in blocks(name, "sh") for line in block.splitlines()]


def test_the_readmes_commands_run(tmp_path, cli, monkeypatch):
    """`make demo` and `make test` are asked what they would do: the suite is the one, and tests the other."""
    monkeypatch.chdir(tmp_path)
    assert len(typed("README.md")) > 3
    for program, *args in typed("README.md"):
        if program == "make":
            assert subprocess.run(["make", "--dry-run", *args], cwd=ROOT, capture_output=True).returncode == 0
        elif program == "peakward":
            code, _, err = cli(*args)
            assert code == 0, (args, err)
        else:
            assert [program, *args] == [".", ".venv/bin/activate"]


def test_the_guides_tables_make_a_valid_site_file(tmp_path, cli, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _, modbus, policy, handover = blocks("docs/commissioning.md", "toml")
    rehearsal, _ = blocks("docs/utility.md", "toml")
    site = modbus.replace("[site]", '[site]\ntariff = "coned-sc9-rate2-2026"')
    (tmp_path / "site.toml").write_text(site + policy + handover + rehearsal)
    (tmp_path / "manager.url").write_text("json://127.0.0.1/")
    code, out, err = cli("check")
    assert code == 0, err
    assert "1 source, 1 program, 1 device, 1 point, 1 meter" in out


def test_the_managers_commands_run(tmp_path, cli, monkeypatch):
    """With the daemon down, so that nothing is sent to the manual's addresses."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "site.toml").write_text(blocks("docs/commissioning.md", "toml")[0].replace("/etc/peakward/", ""))
    (tmp_path / "zones.csv").write_text("name,setpoint,temperature,device\nVAV-1-02,AV1,AI2,21005\n")
    soon = str(date.today() + timedelta(days=30))
    for _, *args in typed("docs/operating.md"):
        code, _, err = cli(*(each.replace("2027-07-06", soon) for each in args))
        assert code == 0, (args, err)
    _, trail, _ = cli("audit")
    assert [each for each in ("override-clear", "zone-release", "opt-in", "setting-reset") if each not in trail] == []


def test_the_glossary_has_each_abbreviation_that_a_guide_uses():
    guides = "".join(
        page(f"docs/{name}.md") for name in ("try-it", "estimate", "commissioning", "operating", "utility")
    )
    prose = re.sub(r"```.*?```|`[^`]*`", "", guides, flags=re.DOTALL)
    everyday = {"NORMAL", "MODERATE", "HIGH", "CRITICAL", "CSV", "XML", "URL", "UDP"}
    assert {word for word in re.findall(r"\b[A-Z]{2,}\b", prose) if word not in page("docs/glossary.md")} <= everyday


def test_each_test_that_the_conformance_table_names_exists():
    rules = page("docs/openadr2.md").partition("### Rules")[2].partition("Not met")[0]
    named = [re.findall(r"`(test_\w+)`", row) for row in rules.splitlines() if row.startswith("| ")][1:]
    written = {name for path in ROOT.glob("tests/**/test_*.py") for name in re.findall(r"def (\w+)", path.read_text())}
    assert named and all(named)
    assert {name for row in named for name in row} - written == set()
