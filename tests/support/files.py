"""Writing small files, and reading them back as plain tuples."""

import io
import re
import zipfile
from datetime import UTC, datetime, timedelta

from controller.files import Hints, read_file
from controller.files.cells.zone_names import zone_of
from controller.files.columns import units
from controller.model import BadInput, Market
from controller.model.words import parse_duration
from tests.support import ny

SPRING, AUTUMN, SUMMER = "2024-03-09", "2024-11-02", "2024-07-15"  # the first two are the eves of a clock change
HINT_OF_FLAG = {"column": "columns", "meter-id": "meter_ids"}  # the others have their flag's name
_CHOICES = {
    "timezone": ("UTC", "EST", "America/Chicago", "Europe/Berlin"),
    "kind": ("meter", "prices", "weather", "events"),
    "unit": units.ALL,
    "dates": ("mdy", "dmy", "ymd"),
    "stamps": ("begin", "end"),
    "interval": ("15m", "5m", "1m", "1h"),
    "decimal": ("point", "comma"),
    "market": ("day-ahead", "real-time"),
    "year": ("2020",),
}


def days_of(first, days=3, minutes=60):
    """The truth that a test writes down: the start, end and kWh of every interval of some local days."""
    start = ny(f"{first} 00:00")
    end = ny(f"{datetime.fromisoformat(first) + timedelta(days=days):%Y-%m-%d} 00:00")
    step = timedelta(minutes=minutes)
    return [(start + step * n, start + step * (n + 1), 900.25 + n * 37 % 401) for n in range((end - start) // step)]


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def lines(*rows):
    return "".join(f"{row}\n" for row in rows)


def readings(contents):
    return [(each.start, each.end, each.import_kwh) for each in contents.readings]


def prices(contents):
    return [(each.start, each.end, each.usd_per_mwh) for series in contents.prices.values() for each in series]


def warned(contents, words):
    return any(words in warning for warning in contents.notes.warnings)


class Reader:
    """Saves text or bytes under a name, and reads the file."""

    def __init__(self, folder):
        self.folder = folder

    def save(self, content, name="data.csv"):
        path = self.folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def __call__(self, content, name="data.csv", **hints):
        return read_file(self.save(content, name), Hints(**hints, typed=frozenset(hints)))

    def refusal(self, content, name="data.csv", **hints):
        return refusal(self.save(content, name), **hints)


def refusal(path, **hints):
    """The message, which must name the file. Each flag it suggests must be taken, and get past this refusal."""
    message = _refused(path, hints)
    assert message, f"{path.name} is not refused"
    assert path.name in message
    advice = message.replace(str(path), "")
    for flag, tries in _suggestions(advice, hints):
        outcomes = (_refused(path, each).replace(str(path), "") for each in tries)
        helped = (_cause(each) != _cause(advice) and f"--{flag}" not in each for each in outcomes)
        assert any(helped), f"--{flag} does not help: {message}"
    return message


def _refused(path, hints):
    try:
        read_file(path, Hints(**hints, typed=frozenset(hints)))
    except BadInput as problem:
        return str(problem)
    return ""


def _cause(message):
    return re.sub(r"\d+|'[^']*'", "", message.partition("; ")[0])


def _suggestions(message, hints):
    """Each flag in the advice, with the hints to try: the value after it, or else any that a reader might pick."""
    names = re.findall(r"'([^']+)'", message) + re.split(r"[,;] | for ", message)
    for dropped, flag, after in re.findall(r"(leave out )?--([a-z-]+)(?= ?'?([\w$/+:-]*))", message.partition("; ")[2]):
        field = HINT_OF_FLAG.get(flag, flag)
        if dropped:
            yield flag, [{name: value for name, value in hints.items() if name != field}]
            continue
        texts = _CHOICES.get(flag) or [*names, *(name.strip("[]") for name in names), *map(str, range(1, 9))]
        named = after in texts or (flag == "timezone" and zone_of(after))
        yield flag, [hints | hints_of([f"--{flag}", text]) for text in ([after] if named else texts)]


def hints_of(flags):
    """From flags as they are typed."""
    parsers = {"timezone": zone_of, "interval": parse_duration, "market": Market, "year": int}
    hints = {}
    for flag, text in zip(flags[::2], flags[1::2], strict=True):
        if field := HINT_OF_FLAG.get(flag[2:]):
            hints.setdefault(field, []).append(text)
        else:
            hints[flag[2:]] = parsers.get(flag[2:], str)(text)
    return hints


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def green_button(*series):
    """Each series is a meter's id, the fields of its ReadingType, and its readings as start, seconds and value."""
    entries = []
    for n, (meter, kind, rows) in enumerate(series):
        point, fields = f"/UsagePoint/{meter}", "".join(f"<{name}>{value}</{name}>" for name, value in kind.items())
        block = "".join(
            f"<IntervalReading><timePeriod><duration>{seconds}</duration><start>{start.timestamp():.0f}</start>"
            f"</timePeriod><value>{value}</value></IntervalReading>\n"
            for start, seconds, value in rows
        )
        entries += [
            (0, point, "", "UsagePoint", ""),
            (1, f"{point}/MeterReading/{n}", f"/ReadingType/{n}", "MeterReading", ""),
            (2, f"{point}/MeterReading/{n}/IntervalBlock/1", "", "IntervalBlock", block),
            (3 + len(series) - n, f"/ReadingType/{n}", "", "ReadingType", fields),  # so that only links tie them
        ]
    body = "".join(
        f'<entry><link rel="self" href="{own}"/><link rel="related" href="{related}"/>'
        f'<content><{tag} xmlns="http://naesb.org/espi">{inner}</{tag}></content></entry>\n'
        for _, own, related, tag, inner in sorted(set(entries))
    )
    return f'<?xml version="1.0"?>\n<feed xmlns="http://www.w3.org/2005/Atom">\n{body}</feed>\n'


def openadr3(name="e-1", start="2024-07-15T18:00:00Z", usd_per_kwh=0.25, **more):
    payloads = [{"type": "SIMPLE", "values": [1]}, {"type": "PRICE", "values": [usd_per_kwh]}]
    period = {"start": start, "duration": "PT1H"}
    return {
        "id": name,
        "programID": "scr",
        "intervalPeriod": period,
        "intervals": [{"id": 0, "payloads": payloads}],
        **more,
    }
