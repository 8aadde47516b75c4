"""`make bench`: runs each benchmark, or those named, in a process of its own. Use a quiet machine."""

import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent


def main() -> int:
    known = sorted(path.stem for path in FOLDER.glob("[a-z]*.py") if "__main__" in path.read_text())
    usual = [name for name in known if name != "sizing"]  # it has no target, and needs 11,000 open files
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"no benchmark is named {', '.join(sorted(unknown))}; choose from {', '.join(known)}")
    missed = []
    for name in sys.argv[1:] or usual:
        print(f"\n== {name}", flush=True)
        command = [sys.executable, "-W", "ignore::UserWarning", "-m", f"benchmarks.{name}"]
        if subprocess.run(command, cwd=FOLDER.parent).returncode:
            missed.append(name)
    print(f"\nMissed a target, or could not run: {', '.join(missed)}" if missed else "\nEvery target is met.")
    return int(bool(missed))


sys.exit(main())
