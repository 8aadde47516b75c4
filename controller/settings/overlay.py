"""A manager's settings, laid over the site file's. Nothing else changes a site that is in force."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

from controller.model import BadInput
from controller.settings import checks
from controller.settings.adjustable import Setting, adjustable, with_unit
from controller.settings.base import suggestion
from controller.settings.manager import ChangedSetting
from controller.settings.site import Site


def overlaid(site: Site, changes: Iterable[ChangedSetting]) -> Site:
    """The site file with just these changes. It never fails: what the file does not allow is set aside."""
    written, by_name = site.as_written, {each.name: each for each in sorted(changes, key=lambda each: each.at)}
    if not by_name:
        return written
    settings = adjustable(written)
    values: dict[str, object] = {}  # the latest last
    refused: dict[str, str] = {}
    for name, change in by_name.items():
        try:
            values[name] = _value(written, settings.get(name), change)
        except BadInput as problem:
            refused[name] = str(problem)
    while True:
        site = _with_values(written, ((each, values[name]) for name, each in settings.items() if name in values))
        site = site.standing_for(written, ())
        if not (clashes := dict(_clashes(site, [settings[name] for name in values]))):
            break
        refused |= clashes
        values = {name: value for name, value in values.items() if name not in clashes}
    changed = []
    for name, change in by_name.items():
        setting = settings.get(name)
        label, site_file = (setting.label, setting.text_in(written)) if setting else (name, None)
        site_file = site_file if setting and setting.unit == change.unit else None
        changed.append(replace(change, label=label, site_file=site_file, set_aside=refused.get(name)))
    return site.standing_for(written, changed)


def proposed(site: Site, wanted: Mapping[str, str | None], who: str, at: datetime) -> Site:
    """The site with these settings changed too, where None resets one. Raises BadInput if it cannot be so."""
    written, settings = site.as_written, adjustable(site.as_written)
    changes = {each.name: each for each in site.changed_settings}
    for name, typed in wanted.items():
        if typed is None and name in changes:
            del changes[name]
            continue
        setting = setting_named(settings, name)
        if typed is not None:
            try:
                text = setting.read(written, typed)[1]
            except BadInput as problem:
                raise BadInput(f"{name}: {problem}") from None
            if name not in changes or changes[name].set_aside or changes[name].value != text:
                changes[name] = ChangedSetting(name=name, value=text, unit=setting.unit, who=who, at=at)
            if text == setting.text_in(written) and not _under_another(setting, map(settings.get, changes)):
                del changes[name]
    result = overlaid(written, changes.values())
    aside = {each.name for each in site.changed_settings if each.set_aside} - wanted.keys()
    if refused := [each for each in result.changed_settings if each.set_aside and each.name not in aside]:
        raise BadInput("\n".join(f"{each.name}: {each.set_aside}" for each in refused))
    return result


def setting_named(settings: Mapping[str, Setting], name: str) -> Setting:
    if name not in settings:
        hint = suggestion(name, settings)
        hint = hint if hint.endswith("?") else "`peakward settings show` lists them"
        raise BadInput(f"{name!r} is not a setting that a manager can change at this site; {hint}")
    return settings[name]


def say_change(change: ChangedSetting) -> str:
    value = with_unit(change.value, change.unit)
    if change.set_aside:
        said = f"a manager's {value} for {change.name} is set aside: {change.set_aside}"
        return f"{said}. The site file's value applies; change or reset the setting"
    site_file = with_unit(change.site_file or "", change.unit)
    return f"{change.name} is {value}, set by {change.who}; the site file has {site_file}"


def _value(site: Site, setting: Setting | None, change: ChangedSetting) -> object:
    if setting is None:
        raise BadInput("the site has no such setting now")
    if setting.unit != change.unit:
        raise BadInput(f"the setting is now in {setting.unit or 'other units'}")
    return setting.read(site, change.value)[0]


def _under_another(setting: Setting, changed: Iterable[Setting | None]) -> bool:
    """Such as a zone that is to keep the site file's limit, while its group's is changed."""
    return any(each and each is not setting and setting.places[0] in each.places for each in changed)


def _clashes(site: Site, applied: list[Setting]) -> Iterator[tuple[str, str]]:
    """A fault between keys is put down to the last of `applied` that had a part in it."""
    last = {".".join(place[:n]): each for each in applied for place in each.places for n in range(1, len(place) + 1)}
    for place, problem in checks.adjustment_problems(site):
        if setting := last.get(place):
            yield setting.name, f"in {place}, {problem}" if len(setting.places) > 1 else problem


def _with_values(site: Site, values: Iterable[tuple[Setting, object]]) -> Site:
    updates: dict[str, Any] = {}
    for setting, value in values:
        for *way, key in setting.places:
            branch = updates
            for step in way:
                branch = branch.setdefault(step, {})
            branch[key] = value
    updated: Site = _updated(site, updates)
    return updated


def _updated(node: Any, updates: Any) -> Any:
    if not isinstance(updates, dict):
        return updates
    if isinstance(node, dict):
        entries = node | {key: _updated(node[key], each) for key, each in updates.items()}
        return {key: each for key, each in entries.items() if each is not None}
    return node.model_copy(update={key: _updated(getattr(node, key), each) for key, each in updates.items()})
