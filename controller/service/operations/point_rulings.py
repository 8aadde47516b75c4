"""A manager's decision on a point that was left away from its original: accept it, or have it put back."""

from controller.model import BadInput
from controller.model.points import Ruling
from controller.service.audit import Actor, Confirmation
from controller.service.data.history import History
from controller.service.operations.current_status import current_status
from controller.settings.base import suggestion
from controller.store import Store

_KEY = "ruling:"


def standing_rulings(store: Store) -> dict[str, Ruling]:
    """By point. Each stands until the daemon has carried it out."""
    return {name: Ruling(word) for name, word in store.state.under(_KEY).items()}


def forget_ruling(store: Store, name: str) -> None:
    store.state.remove(_KEY + name)


def rule_on(history: History, name: str, ruling: Ruling, actor: Actor) -> Confirmation:
    points = {each.name: each for each in current_status(history.site, actor.at).points}
    if name not in points and name not in history.site.points:
        raise BadInput(f"there is no point {name!r}; {suggestion(name, {*points, *history.site.points})}")
    point = points.get(name)
    if not (point and (point.left or point.holder == "person")):
        raise BadInput(f"{name} has not been left away from its original, so there is nothing to {ruling}")
    if point.holder == "peakward" and (ruling is Ruling.RESTORE or name in history.site.points):
        raise BadInput(f"Peakward is already trying to put {name} back; `peakward status` says what stops it")
    if ruling is Ruling.RESTORE and not point.restorable:
        raise BadInput(f"{name} can only be put back at the EMCS: a higher priority has it, or its original is unknown")
    store = history.store
    with store.transaction():
        store.state.put(_KEY + name, ruling)
        actor.audit(store, f"point-{ruling}", name)
    return Confirmation(f"{name} will be put back." if ruling is Ruling.RESTORE else f"{name} stays as it is.")
