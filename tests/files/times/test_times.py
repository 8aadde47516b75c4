"""However a file writes its times, they come out as the moments that were written down."""

from datetime import UTC, timedelta, timezone
from itertools import groupby
from zoneinfo import ZoneInfo

import pytest

from tests.support import NEW_YORK, ny
from tests.support.files import AUTUMN, SPRING, SUMMER, days_of, lines, readings, utc, warned

EST = timezone(timedelta(hours=-5))
TICK = timedelta(minutes=1)


def local(at):
    return at.astimezone(NEW_YORK)


def wall_end(start, end):
    """The end as the clock of the start would show it."""
    return local(start).replace(tzinfo=None) + (end - start)


def until_24(at):
    return f"{at - TICK:%Y-%m-%d} 24:00" if f"{at:%H%M}" == "0000" else f"{at:%Y-%m-%d %H:%M}"


LAYOUTS = {
    "local starts": ("Start,kWh", lambda s, e: f"{local(s):%Y-%m-%d %H:%M}"),
    "local ends": ("Interval End,kWh", lambda s, e: f"{local(e):%Y-%m-%d %H:%M}"),
    "ends on the start's clock": ("Period Ending,kWh", lambda s, e: f"{wall_end(s, e):%Y-%m-%d %H:%M}"),
    "24:00 as the only label": ("Time,kWh", lambda s, e: until_24(wall_end(s, e))),
    "midnight under the old date": ("Date,End,kWh", lambda s, e: f"{local(s):%Y-%m-%d},{wall_end(s, e):%H:%M}"),
    "times with no colon": (
        "Date,End Time,kWh",
        lambda s, e: until_24(wall_end(s, e)).replace(":", "").replace(" ", ","),
    ),
    "offsets": ("start,kwh", lambda s, e: local(s).isoformat()),
    "abbreviations": ("start,kwh", lambda s, e: f"{local(s):%a %b %d %H:%M:%S %Z %Y}"),
    "a column of zones": ("Start,Time Zone,kWh", lambda s, e: f"{local(s):%Y/%m/%d %H:%M,%Z}"),
    "UTC in the header": ("IntervalStartUTC,kWh", lambda s, e: f"{s:%Y-%m-%d %H:%M}"),
    "fixed EST": ("HE (EST),kWh", lambda s, e: f"{e.astimezone(EST):%Y-%m-%d %H:%M}"),
    "EST said loosely": ("Start (EST),kWh", lambda s, e: f"{local(s):%Y-%m-%d %H:%M}"),
    "titles": (
        "Printed 7/1/2025 09:00 PST\nTimes are interval ending and in UTC\n\nTime,kWh",
        lambda s, e: f"{e:%Y-%m-%d %H:%M}",
    ),
    "both ends": ("From,To,kWh", lambda s, e: f"{local(s):%Y-%m-%d %H:%M},{local(e):%Y-%m-%d %H:%M}"),
    "the last minute": ("Date,Start,End,kWh", lambda s, e: f"{local(s):%Y-%m-%d,%H:%M},{local(e - TICK):%H:%M}"),
    "an end with no date": ("Start,End,kWh", lambda s, e: f"{local(s):%Y-%m-%d %H:%M},{local(e):%H:%M}"),
    "a range": ("Period,kWh", lambda s, e: f"{local(s):%Y-%m-%d %H:%M:%S} to {local(e):%Y-%m-%d %H:%M:%S}"),
    "a range of clocks": ("Day,Interval,kWh", lambda s, e: f"{local(s):%Y-%m-%d,%H:%M}-{local(e):%H:%M}"),
    "split fields": ("Year,Month,Day,Hour,Minute,kWh", lambda s, e: f"{local(s):%Y,%-m,%-d,%-H,%-M}"),
    "Unix seconds": ("timestamp,kwh", lambda s, e: f"{s.timestamp():.0f}"),
    "Unix milliseconds": ("timestamp,kwh", lambda s, e: f"{s.timestamp():.0f}000"),
    "serial dates": (
        "Start,kWh",
        lambda s, e: f"{(local(s).replace(tzinfo=UTC) - utc('1899-12-30')) / timedelta(days=1):.5f}",
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("eve", [SPRING, AUTUMN])
def test_every_layout_gives_the_true_moments_through_a_clock_change(read, layout, eve):
    header, stamp = LAYOUTS[layout]
    for minutes, order in ((15, 1), (60, 1), (30, -1)):
        truth = days_of(eve, minutes=minutes)
        rows = [f"{stamp(start, end)},{kwh}" for start, end, kwh in truth]
        assert readings(read(lines(header, *rows[::order]))) == truth


@pytest.mark.parametrize(
    "spelling",
    [
        "%m/%d/%Y %H:%M",
        "%-m/%-d/%y %-I:%M %p",
        "%m/%d/%Y %I:%M:%S%P",
        "%-m/%-d/%Y %-I %p",
        "%d/%m/%Y %H:%M",
        "%d.%m.%Y %H.%M",
        "%d-%b-%y %H:%M",
        "%d%b%Y:%H:%M:%S",
        "%A %B %-d %Y at %-I:%M %p",
        "%H:%M %m/%d/%Y",
        "%Y%m%d%H%M",
        "%Y%m%d%H",
        "%Y%m%dT%H%M%S",
        "%Y-%m-%d %H",
        "%Y-%m-%dt%H:%M:%S.000",
        "%Y-%m-%d %H:%M:%S%z",
        "%Y-%m-%d %H:%M GMT-4",
    ],
)
def test_date_spellings(read, spelling):
    truth = days_of(SUMMER, days=1)
    assert readings(read(lines("Start,kWh", *(f"{local(s):{spelling}},{kwh}" for s, _, kwh in truth)))) == truth


def test_the_repeated_hour_may_be_sorted_in_or_added_at_the_end(read):
    truth = days_of("2024-11-03", days=1, minutes=15)
    rows = [f"{local(start):%Y-%m-%d %H:%M},{kwh}" for start, _, kwh in truth]
    assert readings(read(lines("Start,kWh", *sorted(rows, key=lambda row: row[:16])))) == truth
    assert readings(read(lines("Start,kWh", *rows[:8], *rows[12:], *rows[8:12]))) == truth


def test_two_joined_downloads_invent_no_second_hour(read):
    truth = [each for each in days_of(AUTUMN) if each[0] != utc("2024-11-03 06:00")]
    rows = [f"{local(start):%Y-%m-%d %H:%M},{kwh}" for start, _, kwh in truth]
    contents = read(lines("Start,kWh", *rows, "Start,kWh", *rows))
    assert readings(contents) == truth
    assert warned(contents, "72 duplicate rows") and warned(contents, "1 gap, of 1h")


def by_day(truth):
    return [(day, [kwh for *_, kwh in rows]) for day, rows in groupby(truth, lambda row: local(row[0]).date())]


@pytest.mark.parametrize("eve", [SPRING, AUTUMN])
def test_hours_that_count_on_from_midnight(read, eve):
    truth = days_of(eve)
    long = [f"{day},{n},{kwh}" for day, kwhs in by_day(truth) for n, kwh in enumerate(kwhs, 1)]
    assert readings(read(lines("Date,Hour,kWh", *long))) == truth
    wide = [f"{day},{','.join(map(str, [*kwhs, '', ''][:25]))},{sum(kwhs)}" for day, kwhs in by_day(truth)]
    assert readings(read(lines(f"Date,{','.join(f'HE{n} kWh' for n in range(1, 26))},Total", *wide))) == truth


@pytest.mark.parametrize("skipped", [2, 3])
def test_hours_ending_that_follow_the_clock(read, skipped):
    truth = days_of("2024-03-10", days=1)
    rows = [f"2024-03-10,{n},{kwh}" for n, (*_, kwh) in zip(sorted({*range(1, 25)} - {skipped}), truth, strict=True)]
    assert readings(read(lines("Date,Hour Ending,kWh", *rows))) == truth


@pytest.mark.parametrize("last", ["24:00", "0:00"])
def test_one_row_a_day_in_kw(read, last):
    truth = days_of(SPRING, minutes=15)
    times = [f"{n // 4}:{n % 4 * 15:02}" for n in range(1, 96)]
    rows = []
    for day, kwhs in by_day(truth):
        kws = [str(kwh * 4) for kwh in kwhs]
        rows.append(f"0012,{day},kW,{','.join(kws if len(kws) == 96 else kws[:8] + ['0'] * 4 + kws[8:])}")
    assert readings(read(lines(f"Account,Date,Units,{','.join(times)},{last}", *rows))) == truth


def test_an_unlabelled_stamp_begins_its_interval_with_a_warning(read):
    text = lines("Time,kWh", "2024-07-15 00:15,1", "2024-07-15 00:30,2")
    assert read(text).readings[0].start == ny("2024-07-15 00:15")
    assert warned(read(text), "--stamps end")
    assert read(text, stamps="end").readings[0].start == ny("2024-07-15 00:00")
    assert not read(text, stamps="end").notes.warnings


def test_day_and_month_are_never_guessed(read):
    one_day = lines("Start,kWh", "03/04/2024 00:00,1", "03/04/2024 01:00,2")
    assert "--dates mdy or --dates dmy" in read.refusal(one_day)
    assert read(one_day, dates="dmy").readings[0].start == ny("2024-04-03 00:00")
    two_days = read(one_day + "04/04/2024 00:00,3\n")
    assert two_days.readings[0].start == ny("2024-04-03 00:00") and warned(two_days, "day first")
    assert "row 3" in read.refusal(
        lines("Start,kWh", "13/04/2024 00:00,1", "04/14/2024 00:00,2", "04/15/2024 00:00,2"), dates="dmy"
    )


def test_a_reading_in_the_skipped_hour_needs_the_real_zone(read):
    text = lines("Start,kWh", *(f"2024-03-10 0{hour}:00,{hour}.5" for hour in range(5)))
    assert "row 4" in read.refusal(text) and "--timezone EST" in read.refusal(text)
    assert [each.start.hour for each in read(text, timezone=EST).readings] == [5, 6, 7, 8, 9]


def test_the_header_wins_over_the_zone_that_is_assumed(read):
    text = lines("Start (UTC),kWh", "2024-07-15 00:00,1", "2024-07-15 01:00,2")
    assert read(text, timezone=ZoneInfo("America/Los_Angeles")).readings[0].start == utc("2024-07-15 00:00")


def test_a_gap_is_not_a_longer_interval_and_a_new_meter_is(read):
    def rows(truth):
        return lines("Start,kWh", *(f"{local(start):%Y-%m-%d %H:%M},{kwh}" for start, _, kwh in truth))

    gappy = [each for n, each in enumerate(days_of(SUMMER, 1, 15)) if n not in (1, 3, 5, 40, 41, 42)]
    assert readings(read(rows(gappy))) == gappy
    changed = days_of(SUMMER, 1) + days_of("2024-07-16", 1, 15)
    assert readings(read(rows(changed))) == changed
    assert warned(read(rows(changed)), "15m and 1h apart")


def test_a_late_logger_is_put_on_the_grid(read):
    contents = read(lines("Start,kWh", "2024-07-15 00:00:03,1", "2024-07-15 00:14:59,2", "2024-07-15 00:30:01,3"))
    assert [each.start for each in contents.readings] == [ny(f"2024-07-15 00:{m}") for m in ("00", "15", "30")]


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (["2024-07-15 00:00,1"], "--interval"),
        (["2024-07-15 00:00,1", "2024-07-15 00:07,1", "2024-07-15 00:30,1"], "unevenly"),
        (["2024-07-15 00:00,1", "2024-02-30 00:15,1", "2024-07-15 00:30,1"], "row 3"),
        (["2024-07-15 00:00,1", "2024-07-15 25:15,1", "2024-07-15 00:30,1"], "row 3"),
        (["2024-07-15 00:00,1", "########,1", "2024-07-15 00:30,1"], "row 3"),
        (["2024-07-15 00:00,1", ",1", "2024-07-15 00:30,1"], "row 3"),
        (["2024-07-15 00:00 XYZ,1", "2024-07-15 00:15,1", "2024-07-15 00:30,1"], "row 2"),
        (["2024-07-15,1", "2024-07-15,2"], "no time of day"),
        (["2024-06-15,1", "2024-07-15,2"], "like bills"),
    ],
)
def test_times_that_cannot_be_trusted_are_refused(read, rows, said):
    assert said in read.refusal(lines("Start,kWh", *rows))
