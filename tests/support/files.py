"""Writing small files, and reading them back as plain tuples."""

import io
import zipfile
from datetime import UTC, datetime, timedelta

import pytest

from controller.files import Hints, read_file
from controller.model import BadInput
from tests.support import ny

SPRING, AUTUMN, SUMMER = "2024-03-09", "2024-11-02", "2024-07-15"  # the first two are the eves of a clock change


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
    return [(each.start, each.end, each.kwh) for each in contents.readings]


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
        return read_file(self.save(content, name), Hints(**hints))

    def refusal(self, content, name="data.csv", **hints):
        with pytest.raises(BadInput) as refused:
            self(content, name, **hints)
        assert name in str(refused.value)
        return str(refused.value)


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
