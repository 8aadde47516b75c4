"""Where alerts land: a real SMTP server and a real webhook, on loopback and on the test's own event loop."""

import asyncio
from email import message_from_bytes, policy

from aiohttp import web
from aiosmtpd.smtp import SMTP, AuthResult

from controller.model.words import parse_duration


class _Server:
    """After a `stop` it comes back on the same port."""

    port = 0

    async def __aenter__(self):
        await self.start()
        return self

    async def __aexit__(self, *_):
        await self.stop()


class MailServer(_Server):
    """It wants a login, and has no mailbox for an address that begins with "gone"."""

    password = "hunter2-of-mail"

    def __init__(self):
        self.mails = []

    def url(self, *to, password=password):
        addresses = ",".join(to or ["manager@tower.example"])
        return f"mailto://gateway:{password}@127.0.0.1:{self.port}?from=gateway@tower.example&to={addresses}"

    async def start(self):
        def session():
            return SMTP(self, hostname="localhost", authenticator=self._log_in, auth_require_tls=False)

        self._server = await asyncio.get_running_loop().create_server(session, "127.0.0.1", self.port)
        self.port = self._server.sockets[0].getsockname()[1]

    async def stop(self):
        self._server.close()

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("gone"):
            return "550 no such mailbox"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        if not session.authenticated:
            return "530 log in first"
        self.mails.append(message_from_bytes(envelope.content, policy=policy.default))
        return "250 OK"

    def _log_in(self, server, session, envelope, mechanism, login):
        return AuthResult(success=login.password == self.password.encode(), handled=False)


class Webhook(_Server):
    token = "hook-token-8c1f"

    def __init__(self):
        self.posts = []
        self.status = 200
        self.attempts = 0
        self.answering = asyncio.Event()  # while it is clear, requests hang
        self.answering.set()

    def url(self):
        return f"json://127.0.0.1:{self.port}/{self.token}?rto=60"

    @property
    def lines(self):
        return [line for post in self.posts for line in post["message"].splitlines()]

    def said(self, beginning):
        """The texts of the lines that begin so, such as "Alert (device)"."""
        return [line.split(": ", 1)[1] for line in self.lines if line.startswith(beginning)]

    async def start(self):
        app = web.Application()
        app.router.add_post(f"/{self.token}", self._take)
        self._runner = web.AppRunner(app, access_log=None)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", self.port).start()
        self.port = self._runner.addresses[0][1]

    async def stop(self):
        self.answering.set()
        await self._runner.cleanup()

    async def _take(self, request):
        self.attempts += 1
        post = await request.json()
        await self.answering.wait()
        if self.status == 200:
            self.posts.append(post)
        return web.Response(status=self.status)


def destination(folder, name, url, more=""):
    """Writes the secret, and returns the part of a site file that names it."""
    (folder / f"{name}.url").write_text(f"{url}\n")
    return f'[alerts.to.{name}]\nurl = {{ file = "{name}.url" }}\n{more}\n'


async def delivered(rig, length="5s", step="5s"):
    """Lets time pass, and after each step waits for the letters that it sent on their way."""
    for _ in range(parse_duration(length) // parse_duration(step)):
        await rig.run(step, step)
        await rig.daemon.outputs.running["alerts"].idle()
