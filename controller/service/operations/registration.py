"""Querying, cancelling and renewing the site's registration with an OpenADR 2.0b server.

The command talks to the server itself, so the daemon may be up or down. It reads the outcome at its next poll.
"""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, replace

from controller.model import FOREVER, BadInput, Failure, Span
from controller.service.audit import Actor, Confirmation
from controller.service.daemon_socket import daemon_running
from controller.service.data.history import History
from controller.settings.site import Site
from controller.settings.sources import OpenAdr2
from controller.signals.base import Withdrawal
from controller.signals.openadr2 import registration
from controller.signals.openadr2.client import NoService, OpenAdr2Client
from controller.signals.openadr2.registration import ServerTerms
from controller.signals.openadr2.stored_state import Registration, recalled
from controller.store import Store


@dataclass(frozen=True)
class RegistrationStatus:
    source: str
    server: ServerTerms
    held: Registration | None
    withdrawn: bool


def source_named(site: Site, name: str | None) -> str:
    names = [each for each, settings in site.sources.items() if isinstance(settings, OpenAdr2)]
    if not names:
        raise BadInput('only an OpenADR 2.0b source has a registration, and none has kind = "openadr2"')
    if name in names or (name is None and len(names) == 1):
        return name or names[0]
    raise BadInput(f"--source must name an OpenADR 2.0b source: {', '.join(names)}")


def withdrawal_of(store: Store, name: str) -> Withdrawal:
    return Withdrawal(**store.state.get(Withdrawal.key(name), {}))


async def query(history: History, name: str) -> RegistrationStatus:
    async with _client(history.site, name) as client:
        try:
            terms = await registration.query(client)
        except NoService as problem:
            raise Failure(f"{name} has no registration service ({problem})") from None
        return RegistrationStatus(name, terms, _held(history, name, client), withdrawal_of(history.store, name).stands)


async def cancel(history: History, name: str, actor: Actor) -> Confirmation:
    store, before = history.store, withdrawal_of(history.store, name)
    afterwards = (
        f"The daemon does not poll {name}, so gets no events from it, until `peakward registration renew`. "
        "It reports the source as down until then, or until the source is taken out of the site file."
    )
    async with _client(history.site, name) as client:
        held = _held(history, name, client)
        if held is None and before.stands:
            return Confirmation(f"The registration is already cancelled. {afterwards}")
        if held is None or held.id is None:
            raise Failure(f"the site holds no registration with {name}; to stop polling, take it out of the site file")
        # First, or a running daemon would register again as soon as the server had forgotten it.
        _store(store, name, replace(before, stands=True))
        try:
            was_known = await registration.withdraw(client, held.ven_id, held.id)
        except BaseException:
            _store(store, name, before)
            raise
    with store.transaction():
        _store(store, name, Withdrawal(stands=True, cancellations=before.cancellations + 1))
        actor.audit(store, "cancel registration", f"{held.id} with {name}")
    warnings = [] if was_known else ["the server had already forgotten this registration"]
    events = [each for each in history.events(Span(actor.at, FOREVER)) if each.source == name]
    if ids := [each.id for each in events if each.levels and not each.cancelled]:
        warnings.append(f"events already received still run: {', '.join(ids)}. `peakward opt-out` leaves one")
    return Confirmation(f"Registration {held.id} with {name} is cancelled. {afterwards}", tuple(warnings))


def renew(history: History, name: str, actor: Actor) -> Confirmation:
    store, before = history.store, withdrawal_of(history.store, name)
    if not before.stands:
        return Confirmation(f"The registration with {name} is not cancelled; the daemon keeps it up by itself.")
    with store.transaction():
        _store(store, name, replace(before, stands=False))
        actor.audit(store, "renew registration", f"with {name}")
    when = "at its next poll" if daemon_running(history.site.data_dir) else "when it starts"
    return Confirmation(f"The daemon registers with {name} {when}.")


def _held(history: History, name: str, client: OpenAdr2Client) -> Registration | None:
    state = recalled(history.store.state.get(f"source:{name}", {}), client.settings)
    return state.registration if state.cancellations == withdrawal_of(history.store, name).cancellations else None


def _store(store: Store, name: str, withdrawal: Withdrawal) -> None:
    store.state.put(Withdrawal.key(name), vars(withdrawal))


@asynccontextmanager
async def _client(site: Site, name: str) -> AsyncIterator[OpenAdr2Client]:
    settings = site.sources[name]
    assert isinstance(settings, OpenAdr2)
    client = OpenAdr2Client(settings)
    try:
        yield client
    finally:
        await client.http.close()
