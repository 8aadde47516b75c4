"""A private certificate authority, and a proxy."""

import asyncio
import ssl
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime

import trustme

EXPIRY = datetime(2099, 3, 4, tzinfo=UTC)


def pki(folder, key_type=trustme.KeyType.ECDSA, name="127.0.0.1", mutual=True):
    """A server's context, and the site-file keys that go with it."""
    ca = trustme.CA(key_type=key_type)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    ca.issue_cert(name, key_type=key_type).configure_cert(context)
    ca.configure_trust(context)
    context.verify_mode = ssl.CERT_REQUIRED if mutual else ssl.CERT_NONE
    client = ca.issue_cert("tower.example", key_type=key_type, not_after=EXPIRY)
    files = {"ca_file": ca.cert_pem, "cert_file": client.cert_chain_pems[0], "key_file": client.private_key_pem}
    for key, blob in files.items():
        blob.write_to_path(folder / key)
    return context, {key: folder / key for key in files}


@asynccontextmanager
async def proxy():
    """Relays to the test's own server on loopback. Yields its address, and the head of each first request."""
    heads, relays = [], []

    async def pipe(reader, writer):
        with suppress(OSError):
            while chunk := await reader.read(2**16):
                writer.write(chunk)
        writer.close()

    async def relay(reader, writer):
        relays.append(asyncio.current_task())
        heads.append(head := await reader.readuntil(b"\r\n\r\n"))
        port = int(head.split()[1].rpartition(b":")[2].partition(b"/")[0])
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", port)
        writer.write(b"HTTP/1.1 200 OK\r\n\r\n") if head.startswith(b"CONNECT") else far_writer.write(head)
        await asyncio.gather(pipe(reader, far_writer), pipe(far_reader, writer))

    async with await asyncio.start_server(relay, "127.0.0.1", 0) as server:
        yield f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}", heads
        await asyncio.gather(*relays)
