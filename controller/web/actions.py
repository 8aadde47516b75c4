"""A manager's decisions, from a request's fields. The forms and the API both come through here."""

from collections.abc import Callable

from controller.model import BadInput, Span
from controller.service.audit import Actor, Confirmation
from controller.service.data.history import History
from controller.service.operations import overrides, settings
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
    fields.only("event_id", "source", "for", "from", "until", "reason")
    given, tz = fields.given.keys() - {"reason"}, history.site.tz
    if given - {"source"} == {"event_id"}:
        return overrides.opt_out_of_event(history, fields.text("event_id"), actor, fields.given.get("source"))
    if given - {"from"} == {"for"}:
        return overrides.opt_out_for(history, fields.duration("for"), actor, fields.time("from", tz))
    if given - {"from"} == {"until"} and (end := fields.time("until", tz)):
        return overrides.opt_out_between(history, Span(fields.time("from", tz) or actor.at, end), actor)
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


def set_settings(history: History, actor: Actor, fields: Fields) -> Confirmation:
    """Every field but the reason is a setting's name."""
    return settings.set_settings(history, {k: v for k, v in fields.given.items() if k != "reason"}, actor)


def reset_settings(history: History, actor: Actor, fields: Fields) -> Confirmation:
    fields.only("name", "reason")
    return settings.reset_settings(history, [fields.text("name")] if "name" in fields else [], actor)
