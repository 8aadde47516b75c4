"""Runs many commands for the price of one start: `python -m controller`, each in a fork of a warm process.

It reads `{"warm_up": [ARGS], "commands": {RESULT_FILE: ARGS}}` on standard input, and works in the current folder.
"""

import gc
import json
import os
import runpy
import shutil
import sys
import traceback
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

WRITTEN = Path("out")  # where commands are told to put their files


def peakward(args):
    sys.argv = ["peakward", *args]
    try:
        runpy.run_module("controller", run_name="__main__")
    except SystemExit as stop:
        return stop.code or 0
    except Exception:
        traceback.print_exc()
        return 1
    return 0


def forked(args):
    WRITTEN.mkdir()
    with (WRITTEN / "stdout").open("w") as out, (WRITTEN / "stderr").open("w") as err:
        if not (child := os.fork()):
            os.dup2(out.fileno(), 1)
            os.dup2(err.fileno(), 2)
            if args[0] == "cold":
                os.execv(sys.executable, [sys.executable, "-m", "controller", *args[1:]])
            status = peakward(args)
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status)
    _, status, usage = os.wait4(child, 0)
    output = {
        str(path.relative_to(WRITTEN)): path.read_bytes().decode().replace(str(Path.cwd()), "FOLDER")
        for path in WRITTEN.rglob("*")
        if path.is_file()
    }
    shutil.rmtree(WRITTEN)
    return {"status": os.waitstatus_to_exitcode(status), "output": output, "cpu_s": usage.ru_utime + usage.ru_stime}


def main():
    job = json.load(sys.stdin)
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere), redirect_stderr(nowhere):
        for args in job["warm_up"]:
            peakward(args)
    gc.freeze()  # or each fork's collector would copy every page
    for file, args in job["commands"].items():
        partial = Path(f"{file}.partial")
        partial.write_text(json.dumps(forked(args)))
        partial.replace(file)


if __name__ == "__main__":
    main()
