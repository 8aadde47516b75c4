"""A manager's four decisions, from a request's fields. The forms and the API both come through here."""

from collections.abc import Callable

from controller.model import BadInput
from controller.service.audit import Actor, Confirmation
from controller.service.data.history import History
from controller.service.operations import overrides
from controller.store.accounts import Account
from controller.web.backend import Backend
from controller.web.request_fields import Fields

Change = Callable[[History, Actor, Fields], Confirmation]


async def make(backend: Backend, change: Change, account: Account, fields: Fields) -> Confirmation:
    reason = fields.reason()
    return await backend.change(
        lambda history: change(history, Actor(account.name, backend.clock.now(), reason), fields)
    )


def opt_out(history: History, actor: Actor, fields: Fields) -> Confirmation:
    fields.only("event_id", "source", "for", "from", "reason")
    if "event_id" in fields and "for" not in fields and "from" not in fields:
        return overrides.opt_out_of_event(history, fields.text("event_id"), actor, fields.given.get("source"))
    if "for" in fields and "event_id" not in fields and "source" not in fields:
        return overrides.opt_out_for(history, fields.duration("for"), actor, fields.time("from", history.site.tz))
    raise BadInput('give either event_id, or a period such as "for": "4h"')


def opt_in(history: History, actor: Actor, fields: Fields) -> Confirmation:
    fields.only("event_id", "source", "id", "reason")
    number = fields.number("id", range(1, 2**53))
    return overrides.opt_in(history, actor, fields.given.get("event_id"), number, fields.given.get("source"))


def override(history: History, actor: Actor, fields: Fields) -> Confirmation:
    fields.only("mode", "for", "reason")
    return overrides.override(history, fields.mode("mode"), fields.duration("for"), actor)


def clear_override(history: History, actor: Actor, fields: Fields) -> Confirmation:
    fields.only("reason")
    return overrides.clear_override(history, actor)
