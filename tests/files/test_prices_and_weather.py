from datetime import timedelta
from zoneinfo import ZoneInfo

import pytest

from controller.files import Hints, read_file
from controller.files.modes import read_modes
from controller.model import HOUR, BadInput, Market, Mode
from controller.signals.feeds.nyiso_csv import read_day_ahead
from tests.support import NEW_YORK, ny
from tests.support.files import days_of, lines, prices, utc, warned, zipped

HEADER = '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)","Marginal Cost Congestion ($/MWH"'


def nyiso(truth, stamp=lambda start, _: f"{start.astimezone(NEW_YORK):%m/%d/%Y %H:%M}"):
    zones = (("LONGIL", 61762, 5), ("N.Y.C.", 61761, 0))
    return lines(
        HEADER, *(f'"{stamp(s, e)}","{z}",{n},{usd + more},1.5,-2' for s, e, usd in truth for z, n, more in zones)
    )


@pytest.mark.parametrize("day", ["2024-03-10", "2024-07-04", "2024-11-03"])
def test_a_daily_file_is_month_first_and_eastern_wherever_it_is_read(read, day):
    truth = days_of(day, days=1)
    contents = read_file(read.save(nyiso(truth)), Hints(timezone=ZoneInfo("America/Los_Angeles")))
    assert prices(contents) == truth and list(contents.prices) == [Market.DAY_AHEAD]
    assert not contents.notes.warnings
    assert [(p.start, p.end, p.usd_per_mwh) for p in read_day_ahead(nyiso(truth).encode(), "Zone J")] == truth


def test_a_daily_file_that_was_saved_day_first_is_known_by_its_name(read):
    truth = days_of("2024-07-04", days=1)
    assert prices(read(nyiso(truth).replace("07/04", "04/07"), "20240704damlbmp_zone.csv")) == truth


def test_zones(read):
    text = nyiso(days_of("2024-07-04", days=1))
    assert prices(read(text, zone="long island"))[0][2] == 905.25
    assert "only for LONGIL, N.Y.C.; choose one with --zone" in read.refusal(text, zone="WEST")
    alone = read(lines(*(line for line in text.splitlines() if "N.Y.C." not in line)))
    assert (alone.zone, prices(alone)[0][2]) == ("LONGIL", 905.25)


def test_a_monthly_archive(read):
    days = {f"202411{day}damlbmp_zone.csv": days_of(f"2024-11-{day}", days=1) for day in ("03", "02")}
    archive = zipped({name: nyiso(truth) for name, truth in days.items()} | {"__MACOSX/._x": "\x05\x16"})
    assert prices(read(archive)) == sorted(row for truth in days.values() for row in truth)


def test_real_time_stamps_end_intervals_of_any_length(read):
    truth = days_of("2024-11-03", days=1, minutes=5)
    start, end, usd = truth[100]
    truth[100:101] = [(start, start + timedelta(seconds=77), usd), (start + timedelta(seconds=77), end, -40)]
    del truth[200]
    contents = read(nyiso(truth, lambda _, end: f"{end.astimezone(NEW_YORK):%m/%d/%Y %H:%M:%S}"))
    assert prices(contents) == truth and list(contents.prices) == [Market.REAL_TIME]


def test_hourly_real_time_prices_are_known_by_name_or_flag(read):
    text = nyiso(days_of("2024-07-04", days=1))
    assert list(read(text, "20240704rtlbmp_zone.csv").prices) == [Market.REAL_TIME]
    assert list(read(text, market=Market.REAL_TIME).prices) == [Market.REAL_TIME]


@pytest.mark.parametrize(
    ("name", "cell"),
    [("usd_per_mwh", "-45.5"), ("Price ($/kWh)", "-$0.0455"), ("¢/kWh", "-4.55"), ("LMP", "-45.5"), ("price", "-45.5")],
)
def test_plain_prices(read, name, cell):
    contents = read(lines(f"start,{name}", f"2024-07-15 14:00,{cell}", f"2024-07-15 15:00,{cell}"))
    assert prices(contents)[0] == (ny("2024-07-15 14:00"), ny("2024-07-15 15:00"), -45.5)
    assert warned(contents, "unit") == (name == "price")


@pytest.mark.parametrize(
    ("header", "cells", "flag"),
    [("price", "0.12", "--unit"), ("EUR/MWh", "50", "--unit"), ("DA price,RT price", "50,60", "--column")],
)
def test_ambiguous_prices(read, header, cells, flag):
    assert flag in read.refusal(lines(f"start,{header}", f"2024-07-15 14:00,{cells}", f"2024-07-15 15:00,{cells}"))


@pytest.mark.parametrize(
    "data",
    [
        b"",
        b"<html>",
        b"\xff\xfe",
        *(
            nyiso(days_of("2024-07-04", 1)).encode().replace(*swap)
            for swap in (
                (b"900.25", b"nan"),
                (b"01:00", b"00:00"),
                (b"N.Y.C.", b"WEST"),
                (b"07/04", b"14/04"),
                (b",-2\n", b"\n"),
            )
        ),
    ],
    ids=lambda data: str(len(data)),
)
def test_the_feed_refuses_what_is_not_a_day_of_prices(data):
    with pytest.raises(BadInput):
        read_day_ahead(data, "N.Y.C.")


def temperatures(contents):
    return [(each.start, each.temp_f) for each in contents.temperatures]


def test_weather_tables(read):
    airport = "station,valid,tmpf,dwpf\nLGA,2024-07-15 14:51,86.0,70\nLGA,2024-07-15 15:51,M,70\n"
    assert temperatures(read(airport)) == [(ny("2024-07-15 14:51"), 86)]
    climate = "DATE,HourlyDryBulbTemperature\n2024-07-15T13:51:00,86\n2024-07-15T14:51:00,45s\n"
    assert temperatures(read(climate, unit="F")) == [(ny("2024-07-15 14:51"), 86)]
    cool = "time,temperature\n2024-01-15 14:00,10\n"
    assert "--unit F or --unit C" in read.refusal(cool)
    assert temperatures(read(cool, unit="C")) == [(ny("2024-01-15 14:00"), 50)]


def test_a_false_temperature_is_left_out_and_a_cold_front_is_not(read):
    cells = [80, 127, 78, 55, 54, -9999]
    contents = read(lines("time,temp_f", *(f"2024-07-15 1{hour}:00,{cell}" for hour, cell in enumerate(cells))))
    assert [each.temp_f for each in contents.temperatures] == [80, 78, 55, 54]
    assert warned(contents, "2 temperatures that cannot be true")


def epw(*rows):
    head = ["LOCATION,Town,NY,USA,TMY3,1,40.6,-73.8,-5.0,5.0", "COMMENTS 1,x", "DATA PERIODS,1,1,Data,Sunday,1/1,12/31"]
    return lines(*head, *(f"{when},0,?9?9,{celsius},2.8,71" for when, celsius in rows))


def test_epw_is_in_standard_time(read):
    contents = read(epw(("2021,7,1,1", 20), ("2021,7,1,2", 99.9), ("2021,7,1,24", 25)))
    assert temperatures(contents) == [(utc("2021-07-01 05:00"), 68), (utc("2021-07-02 04:00"), 77)]


def test_a_typical_year_needs_a_year(read):
    text = epw(("1999,1,1,1", 0), ("1995,2,1,1", 5))
    assert "--year" in read.refusal(text, "USA_NY_744860_TMYx.2004-2018.epw")
    assert [each.start.year for each in read(text, year=2020).temperatures] == [2020, 2020]
    assert [each.start.year for each in read(text, "town_2012.epw").temperatures] == [2012, 2012]
    assert "row 5" in read.refusal(text[:-9], year=2020)


def test_modes(read):
    path = read.save("Time;Mode\n2024-07-15 14:00;high\n2024-07-15 15:00;1\n2024-07-15 18:00;Normal\n")
    assert [(each.start, each.length, each.level) for each in read_modes(path, NEW_YORK)] == [
        (ny(f"2024-07-15 {hour}:00"), HOUR, mode)
        for hour, mode in ((14, Mode.HIGH), (15, Mode.MODERATE), (18, Mode.NORMAL))
    ]
    with pytest.raises(BadInput, match="row 2: 'max' is not a mode"):
        read_modes(read.save("time,mode\n2024-07-15 14:00,max\n"), NEW_YORK)
