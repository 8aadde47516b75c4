"""Writes the rows of docs/commands.md from the commands themselves: `python -m tests.support.command_reference`.

The page chooses each row's place and its last cell, so a new command needs only a row such as "| `name` | | | |".
"""

import re

import typer

from controller.cli.app import build
from tests.support import ROOT

PAGE = ROOT / "docs/commands.md"
ROW = re.compile(r"^\| `(?P<name>[a-z -]+?)(?: [A-Z[][^`]*)?` \|.*\|(?P<see>[^|]*)\|$", re.MULTILINE)
_EVERYWHERE = {"--config", "--json"}


def commands(group=None, path=()):
    """Each command, by the words that run it."""
    found = {}
    for name, command in (group or typer.main.get_command(build())).commands.items():
        words = (*path, name)
        found |= commands(command, words) if hasattr(command, "commands") else {" ".join(words): command}
    return found


def _long_names(param):
    return [name for name in (*param.opts, *param.secondary_opts) if name.startswith("--")]


def flags(command):
    return [flag for param in command.params for flag in _long_names(param)]


def _argument(param):
    word = (param.metavar or param.name.upper()).strip("[].")
    return (word if param.required else f"[{word}]") + ("..." if param.nargs == -1 else "")


def _row(name, command, see):
    shown = [param for param in command.params if not getattr(param, "hidden", False)]
    usage = " ".join([name, *(_argument(param) for param in shown if not _long_names(param))])
    options = ", ".join(
        f"`{flag}`" if param.is_flag else f"`{flag} {param.metavar or flag.rpartition('-')[2].upper()}`"
        for param in shown
        for flag in _long_names(param)
        if flag not in _EVERYWHERE
    )
    cells = (f"`{usage}`", " ".join(command.help.split()).removesuffix("."), options, see.strip())
    return "|" + "".join(f" {cell} |" if cell else " |" for cell in cells)


def regenerated(text):
    known = commands()
    return ROW.sub(lambda row: _row(row["name"], known[row["name"]], row["see"]), text)


if __name__ == "__main__":
    PAGE.write_text(regenerated(PAGE.read_text()))
