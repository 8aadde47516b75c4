"""The `peakward` command. Each module holds one group of commands, and imports heavy libraries only on use."""

import io
import os
import sys
import warnings


def main() -> None:
    warnings.filterwarnings("ignore", module="signxml")  # deprecations inside a dependency
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # on matrices this small, more threads only spin
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a site's name may not fit an ASCII locale
    from controller.cli.app import build
    from controller.cli.output import error
    from controller.model import BadInput, Failure

    try:
        build()()
    except BadInput as problem:
        error(str(problem))
        sys.exit(2)
    except Failure as problem:
        error(str(problem))
        sys.exit(1)
