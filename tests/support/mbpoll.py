"""Debian's mbpoll: a Modbus client that shares no code with ours."""

import asyncio
import re
import shutil

from tests.support import unavailable


async def mbpoll(where, address, table, *options, write=()):
    """What it reads, as text, at a loopback port or on a serial port. `table` is its -t, such as "4:float"."""
    if not shutil.which("mbpoll"):
        unavailable("needs mbpoll")
    link = (
        ["-p", str(where), "127.0.0.1"] if isinstance(where, int) else ["-m", "rtu", "-b", "9600", "-P", "none", where]
    )
    command = ["mbpoll", "-0", "-1", "-o", "10", "-r", str(address), "-t", table, *options, *link, "--"]
    process = await asyncio.create_subprocess_exec(
        *command, *map(str, write), stdout=asyncio.subprocess.PIPE, stderr=asyncio.subprocess.STDOUT
    )
    output = (await process.communicate())[0].decode()
    if process.returncode:
        raise RuntimeError(output)
    return re.findall(r"^\[\d+\]:\s*(.+?)\s*$", output, re.MULTILINE)
