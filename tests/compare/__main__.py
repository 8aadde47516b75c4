"""`make compare ARGS="COMMIT [ONLY...]"`: prints where this tree's public surface differs from a commit's."""

import argparse
import asyncio
import hashlib
import json
import os
import shlex
import subprocess
import sys
import tempfile
from importlib.metadata import distributions
from pathlib import Path

from tests.compare import commands
from tests.compare.commands import DATA, ROOT
from tests.compare.daemon import observe_both
from tests.compare.differences import differences, parsed, visible_text

HERE = Path(__file__).parent


def main():
    if not DATA.exists():
        sys.exit("needs real data that is not part of the project: ../shared/data")
    groups = commands.groups()
    parser = argparse.ArgumentParser(prog="make compare", description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("only", nargs="*", help=f"{', '.join(groups)}, daemon, or any other text in a command")
    parser.add_argument("--lines", type=int, default=10, help="differences shown for each command")
    parser.add_argument("--times", action="store_true", help="print every command's time, not only each group's")
    parser.add_argument("--fresh", action="store_true", help="run the commit again, though its outputs are kept")
    args = parser.parse_args()
    chosen = choose(groups, args.only)
    with_daemon = not args.only or "daemon" in args.only
    if not chosen and not with_daemon:
        parser.error(f"no command has {' or '.join(args.only)}")
    commit = git("rev-parse", "--verify", f"{args.commit}^{{commit}}").decode().strip()

    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary).resolve()
        old_tree = made(scratch / "tree")
        subprocess.run(["tar", "-x", "-C", old_tree], input=git("archive", commit, "controller"), check=True)
        kept = made(ROOT / "build" / "compare" / f"{commit[:12]}-{inputs_digest()}")
        missing = {name: group for name, group in chosen.items() if args.fresh or not result(kept, name).exists()}
        run(old_tree, missing, made(scratch / "old"), kept)
        run(ROOT, chosen, made(scratch / "new"), latest := made(scratch / "results"))
        changed, times = [], {}
        for name in chosen:
            old, new = (json.loads(result(folder, name).read_text()) for folder in (kept, latest))
            times[name] = old.pop("cpu_s"), new.pop("cpu_s")
            changed.append(old != new and show(name, readable(old), readable(new), args.lines))
        if with_daemon:
            sides = (
                (made(scratch / "old-daemon"), environment(old_tree)),
                (made(scratch / "new-daemon"), environment(ROOT)),
            )
            old, new = asyncio.run(observe_both(*sides))
            (kept / "daemon.json").write_text(json.dumps(old, indent=1))  # to see what was compared
            changed += [show(f"daemon: {name}", old.get(name), new.get(name), args.lines) for name in old | new]
    print_times(times, chosen, args.times)
    print(f"\n{sum(changed)} of {len(changed)} outputs differ from {commit[:7]}.")
    return int(any(changed))


def choose(groups, only):
    """The group of each command that was asked for."""
    texts = [word for word in only if word not in {*groups, "daemon"}]
    return {
        name: group
        for group, names in groups.items()
        for name in names
        if not only or group in only or any(text in name for text in texts)
    }


def git(*args):
    return subprocess.run(["git", *args], cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout


def made(folder):
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def inputs_digest():
    """Of all that a commit's outputs rest on, besides its code and the command."""
    files = [HERE / "commands.py", HERE / "worker.py", *commands.INPUTS.iterdir(), *(ROOT / "config").rglob("*.*")]
    libraries = sorted(f"{each.name} {each.version}" for each in distributions())
    data = [(str(path), path.stat().st_size) for path in sorted(DATA.rglob("*.*"))]
    return digest(repr([[path.read_bytes() for path in sorted(files)], libraries, data]))


def digest(text):
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def result(folder, name):
    return folder / f"{digest(name)}.json"


def environment(tree):
    fixed = {"COLUMNS": "120", "LC_ALL": "C.UTF-8", "OPENBLAS_NUM_THREADS": "1"}
    return fixed | {"PATH": os.environ["PATH"], "PYTHONPATH": str(tree)}


def run(tree, chosen, folder, results):
    if not chosen:
        return
    print(f"Running {len(chosen)} commands in {'this tree' if tree == ROOT else 'the commit'}", flush=True)
    commands.lay_out(folder)
    subprocess.run([sys.executable, "-m", "compileall", "-q", tree / "controller"], check=True)
    needs_imports = {"import", *commands.NEED_IMPORTS} & set(chosen.values())
    names = [*(commands.IMPORTS if needs_imports else []), *chosen]
    job = {
        "warm_up": [shlex.split(name) for name in commands.WARM_UP],
        "commands": {str(result(results, name)): shlex.split(name) for name in names},
    }
    worker = [sys.executable, "-P", HERE / "worker.py"]
    subprocess.run(worker, input=json.dumps(job).encode(), cwd=folder, env=environment(tree), check=True)


def readable(outcome):
    output = outcome["output"].items()
    return {"exit status": outcome["status"]} | {
        name: visible_text(text) if name.endswith(".html") else parsed(text) for name, text in output
    }


def show(name, old, new, most):
    """Prints the differences, and says whether there were any."""
    found = list(differences(old, new))
    if found:
        print(f"\nDIFFERS  {name}", *found[:most], sep="\n  ")
    if len(found) > most:
        print(f"  and {len(found) - most} more")
    return bool(found)


def print_times(times, chosen, every):
    if times:
        print("\nCPU seconds. Only `start` includes starting Python and the imports.\n   old     new  ratio")
    for group in dict.fromkeys(chosen.values()):
        rows = {name: pair for name, pair in times.items() if chosen[name] == group}
        total = [sum(side) for side in zip(*rows.values(), strict=True)]
        shown = {f"  {name}": pair for name, pair in rows.items() if every or group == "start" or max(pair) >= 1}
        for name, (old_s, new_s) in {group: total, **shown}.items():
            print(f"{old_s:6.2f}  {new_s:6.2f}  {new_s / old_s:5.2f}  {name}")


sys.exit(main())
