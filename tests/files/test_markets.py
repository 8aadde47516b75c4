"""The price files of markets other than NYISO."""

from zoneinfo import ZoneInfo

import pytest

from controller.model import Market
from tests.support import ny
from tests.support.files import AUTUMN, SPRING, SUMMER, days_of, lines, prices, readings, warned, zipped

EASTERN = ZoneInfo("America/New_York")


def caiso(truth, parts=("MCC", "LMP", "MCE"), column="MW", run="DAM"):
    header = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,NODE_ID,NODE,MARKET_RUN_ID,LMP_TYPE"
    rows = (
        f"{start:%FT%T}-00:00,{end:%FT%T}-00:00,{SUMMER},{start.hour + 1},0,HUB,HUB,{run},{part},0,"
        f"{price if part == 'LMP' else 1.5},1"
        for part in parts
        for start, end, price in truth[1::2] + truth[::2]
    )
    return lines(f"{header},POS,{column},GROUP", *rows)


@pytest.mark.parametrize(
    ("column", "run", "minutes", "market"),
    [("MW", "DAM", 60, Market.DAY_AHEAD), ("VALUE", "RTM", 5, Market.REAL_TIME), ("PRC", "RTPD", 15, Market.REAL_TIME)],
)
def test_caisos_values_are_prices_whatever_their_name(read, column, run, minutes, market):
    truth = days_of(SUMMER, 1, minutes)
    found = read(caiso(truth, column=column, run=run))
    assert (prices(found), list(found.prices), found.zone) == (truth, [market], "HUB")


def test_a_caiso_price_is_never_a_reading(read):
    truth = days_of(SUMMER, 1)
    assert "prices" in read.refusal(caiso(truth), kind="meter")
    assert "'MCC'" in read.refusal(caiso(truth, ["MCC"]))
    assert "'SP_CLR_PRC'" in read.refusal(f"Start,XML_DATA_ITEM,MW\n{SUMMER} 00:00,SP_CLR_PRC,4\n")


def test_files_of_a_prices_parts_are_passed_over(read):
    truth = days_of(SUMMER, 1)
    found = read(zipped({f"{part}.csv": caiso(truth, [part]) for part in ("LMP", "MCC")}), "oasis.zip")
    assert prices(found) == truth and warned(found, "MCC.csv")


def hour_and_interval(start, minutes):
    local = start.astimezone(EASTERN)
    return f"{local:%m/%d/%Y},{local.hour + 1},{local.minute // minutes + 1}"


@pytest.mark.parametrize("first", [SPRING, SUMMER, AUTUMN])
def test_ercot_numbers_the_intervals_within_each_hour(read, first):
    truth = days_of(first, 2, 15)
    header = "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,SettlementPointPrice"
    rows = (
        f"{hour_and_interval(start, 15)},{hub},HU,{price if hub == 'HB_WEST' else 7}"
        for start, _, price in truth
        for hub in ("HB_NORTH", "HB_WEST")
    )
    assert prices(read(lines(header, *rows), zone="HB_WEST", dates="mdy")) == truth


def test_a_meter_can_number_them_so_too(read):
    truth = days_of(SUMMER, 1, 5)[24:60]
    rows = [f"{hour_and_interval(start, 5)},{kwh}" for start, _, kwh in truth]
    assert readings(read(lines("Date,Hour Ending,Interval,kWh", *rows))) == truth
    assert "--stamps" in read.refusal(lines("Date,Hour,Interval,kWh", *rows))
    assert "row 38" in read.refusal(lines("Date,Hour Ending,Interval,kWh", *rows, "07/15/2024,6,x,1"))


def test_one_ercot_interval_is_not_a_whole_hour(read):
    table = lines("DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointPrice", "07/15/2024,24,2,20")
    assert prices(read(table)) == [(ny(f"{SUMMER} 23:15"), ny(f"{SUMMER} 23:30"), 20)]


def test_a_settlement_point_is_a_zone(read):
    truth = days_of(SUMMER, 1)
    rows = (f"07/15/2024,{n:02}:00,{hub},{each[2]},N" for n, each in enumerate(truth, 1) for hub in ("HB_A", "HB_B"))
    table = lines("DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag", *rows)
    assert "--zone" in read.refusal(table)
    assert prices(read(table, zone="HB_B")) == truth
