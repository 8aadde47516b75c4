"""A manager's settings: listing, changing and resetting them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from controller.model import BadInput
from controller.service.audit import Actor, Confirmation
from controller.service.data.history import History
from controller.service.data.setting_effects import differences, doubts
from controller.settings.adjustable import Setting, adjustable
from controller.settings.manager import ChangedSetting
from controller.settings.overlay import overlaid, proposed
from controller.settings.site import Site


@dataclass(frozen=True, kw_only=True)
class ListedSetting:
    """The fields are the keys of `peakward settings show --json`."""

    name: str
    label: str
    value: str  # in force
    unit: str
    site_file: str
    takes: str
    allowed: str | None
    locked: bool
    differs: bool  # from the site file, by its own change or by a wider or narrower one
    changed: ChangedSetting | None

    @classmethod
    def of(cls, site: Site, setting: Setting) -> "ListedSetting":
        value, site_file = setting.text_in(site), setting.text_in(site.as_written)
        changed = next((each for each in site.changed_settings if each.name == setting.name), None)
        return cls(
            name=setting.name,
            label=setting.label,
            value=value,
            unit=setting.unit,
            site_file=site_file,
            takes=setting.takes,
            allowed=setting.allowed(site),
            locked=setting.kind in site.manager.locked,
            differs=value != site_file or bool(changed and not changed.set_aside),
            changed=changed,
        )


def list_settings(site: Site, *, each_zone: bool = False) -> list[ListedSetting]:
    """A single zone's limits are listed only if they were changed, or with `each_zone`."""
    changed = {each.name for each in site.changed_settings}
    settings = adjustable(site.as_written).values()
    return [ListedSetting.of(site, s) for s in settings if each_zone or not s.of_one_zone or s.name in changed]


def change_settings(history: History, wanted: Mapping[str, str | None], actor: Actor) -> Confirmation:
    """All of them or none. A value of None resets its setting."""
    store = history.store
    with store.transaction():  # so that two people cannot each store half of a clash
        before = overlaid(history.site, store.settings.all())
        after = proposed(before, wanted, actor.who, actor.at)
        changes, kept = differences(before, after), {each.name: each for each in after.changed_settings}
        for each in changes:
            store.settings.put(kept[each.name]) if each.name in kept else store.settings.reset(each.name)
            actor.audit(store, "setting" if each.name in kept else "setting-reset", f"{each.name}: {each.words}")
    said = [f"{each.label}: {each.words}." for each in changes]
    return Confirmation(" ".join(said) or "Nothing was changed.", doubts(history, before, after, actor.at))


def set_settings(history: History, wanted: Mapping[str, str], actor: Actor) -> Confirmation:
    if not wanted:
        raise BadInput("give a setting and its value; `peakward settings show` lists them")
    return change_settings(history, wanted, actor)


def reset_settings(history: History, names: Sequence[str], actor: Actor) -> Confirmation:
    """With no names, all of them."""
    with history.store.transaction():
        names = names or [each.name for each in history.store.settings.all()]
        return change_settings(history, dict.fromkeys(names), actor)
