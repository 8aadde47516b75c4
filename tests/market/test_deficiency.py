from datetime import datetime

import openpyxl
import pytest

HEADER = "resource,zone,kind,when,mw"


def sold(resource, zone, *mw, since=5):
    return [f"{resource},{zone},sold,2010-{month:02},{each}" for month, each in enumerate(mw, since)]


def column(found, key):
    return [each[key] for each in found["months"]]


ZONE_A = [
    *sold("mill", "A", *[50] * 6),
    *sold("mine", "A", 24, 24.2, 26.3, 26.4, 26.4, 26.4),
    # Each resource's own best hour would add up to 80.
    *("mill,A,event,2010-07-06 14:00,55", "mine,A,event,2010-07-06 14:00,15"),
    *("mill,A,event,2010-07-06 15:00,45", "mine,A,event,2010-07-06 15:00,25"),
    *("mill,A,test,2010-08-03 10:00,50.1", "mine,A,test,2010-08-03 10:00,24.4"),
]
ZONE_J = [
    *sold("tower", "J", 13.4, 13.8, 15.5, 18.1, 20.5, 20.3),
    *sold("campus", "J", *[10] * 6),
    *sold("shop", "J", 0.3, 0.3, since=9),
    *("tower,J,event,2010-07-06 14:00,24", "campus,J,event,2010-07-06 14:00,9"),
    *("tower,J,test,2010-08-03 14:00,22.2", "campus,J,test,2010-08-03 14:00,14.4"),
    "shop,J,test,2010-09-28 11:00,0.3",
]


def test_nyisos_zone_a_and_zone_j(market, table):
    found = market("deficiency", table(HEADER, *ZONE_J, *ZONE_A))
    a, j = {"months": found["months"][:6]}, {"months": found["months"][6:]}
    assert column(a, "sold_mw") == [74.0, 74.2, 76.3, 76.4, 76.4, 76.4]
    assert column(a, "total_mw") == [74.5] * 6
    assert column(a, "shortfall_mw") == [0, 0, 1.8, 1.9, 1.9, 1.9]
    assert column(a, "best_hour") == ["2010-08-03T10:00:00-04:00"] * 6

    assert column(j, "sold_mw") == [23.4, 23.8, 25.5, 28.1, 30.8, 30.6]
    assert column(j, "best_mw") == [36.6] * 6
    assert column(j, "total_mw") == [36.6] * 4 + [36.9] * 2
    assert column(j, "shortfall_mw") == [0] * 6
    assert column(j, "best_hour") == ["2010-08-03T14:00:00-04:00"] * 6
    assert column(j, "added")[-1] == [{"resource": "shop", "hour": "2010-09-28T11:00:00-04:00", "mw": 0.3}]
    assert (found["deficient"], found["warnings"], found["unconfirmed"]) == (True, [], [])


def test_after_an_event_each_late_resource_adds_its_second_test_from_its_own_first_month(market, table):
    rows = [
        *sold("old", "K", *[20] * 6),
        *sold("absent", "K", 0),  # enrolled for the event, so its test adds nothing
        *sold("both", "K", 0, since=8),
        *sold("a", "K", 0, since=9),
        *sold("b", "K", 0, since=10),
        *("old,K,event,2010-07-08 13:00,18", "old,K,test,2010-08-31 14:00,5", "both,K,test,2010-08-31 14:00,4"),
        *(f"{name},K,test,2010-10-01 14:00,{mw}" for name, mw in (("absent", 7), ("both", 0.1), ("a", 1), ("b", 2))),
    ]
    assert column(market("deficiency", table(HEADER, *rows)), "total_mw") == [18, 18, 18, 18.1, 19.1, 21.1]


def test_after_a_test_only_resources_with_no_row_in_it_add_the_other(market, table):
    rows = [
        *sold("big", "C", 12),
        *("big,C,test,2010-09-28 11:00,9", "failed,C,test,2010-09-28 11:00,0"),
        *("failed,C,test,2010-08-03 14:00,3", "left,C,test,2010-08-03 14:00,2,2010-05"),
    ]
    assert column(market("deficiency", table(f"{HEADER},first_month", *rows)), "total_mw") == [11]


def test_a_first_month_that_is_only_guessed_is_named(market, table):
    rows = [*sold("", "C", 12, 12, since=8), "big,C,event,2010-07-06 14:00,9", "new,C,test,2010-09-28 11:00,2"]
    found = market("deficiency", table(HEADER, *rows))
    assert column(found, "shortfall_mw") == [3, 1]
    assert found["warnings"] == ["new has no sale and no first_month, so it is taken to start in 2010-09"]


def test_each_capability_period_stands_alone_and_one_with_no_hour_is_unknown(market, table):
    sales = [f"r,A,sold,{month},5" for month in ("2010-10", "2010-11", "2011-04", "2011-05")]
    found = market("deficiency", table(HEADER, *sales, "r,A,test,2010-10-31 23:00,4", "r,A,test,2011-02-15 17:00,3"))
    assert (column(found, "shortfall_mw"), found["complete"]) == ([1, 2, 2, None], False)
    assert "no event or test in Summer 2011" in found["warnings"][0]


@pytest.mark.parametrize(("mw", "shortfall", "exact"), [(4.96, 0, 0.04), (4.95, 0.1, 0.05), (4.76, 0.2, 0.24)])
def test_rounding_is_named_where_it_matters(market, table, mw, shortfall, exact):
    found = market("deficiency", table(HEADER, *sold("r", "A", 5), f"r,A,test,2010-08-03 10:00,{mw}"))
    assert (column(found, "shortfall_mw"), column(found, "unrounded_mw")) == ([shortfall], [exact])
    assert "nearest 0.1 MW" in found["unconfirmed"][0]


def test_tables_as_people_keep_them(market, table, tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Summer portfolio"],
        ["Resource", "Zone", "Kind", "When", "MW"],
        ["r", "WEST", "Sold", datetime(2010, 5, 1), 5.5],
        ["r", "WEST", "Test", datetime(2010, 8, 3, 10), 4.25],
        ["r", "WEST", "Test", datetime(2010, 8, 3, 0), 1],
    ):
        book.active.append(row)
    book.save(tmp_path / "rip.xlsx")
    text = table("resource;zone;kind;when;mw", "r;Zone A;sold;May 2010;5,5", "r;a;test;08/03/2010 10;4,25")
    for path in (tmp_path / "rip.xlsx", text):
        assert column(market("deficiency", path), "unrounded_mw") == [1.25]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("r,Z,test,2010-08-03 11:00,1", "row 4: zone: 'Z' is not a load zone"),
        ("r,B,test,2010-08-03 11:00,1", "row 4: 'r' is in zone A above"),
        ("r,A,event,2010-08-03 10:00,1", "row 4: 'r' already has a row for this hour"),
        ("r,A,test,2010-08-03 11:30,1", "row 4: when: '2010-08-03 11:30' is not the start of an hour"),
        ("r,A,test,2010-08-04,1", "is not the start of an hour"),
        ("r,A,sold,2010-13,1", "is not a month"),
        ("r,A,sold,2010-06,-1", "below zero"),
        ("r,A,bought,2010-06,1", "write sold, event or test"),
        ("r,A,test,2010-08-03 11:00,N/A", "row 4: 'mw' has no figure"),
        (",A,test,2010-08-03 11:00,1", "'resource' is blank"),
    ],
)
def test_bad_rows(refused, table, row, words):
    assert words in refused("deficiency", table(HEADER, *sold("r", "A", 5), "r,A,test,2010-08-03 10:00,4", row))


def test_bad_files(refused, table, tmp_path):
    assert "no row has the kind 'sold'" in refused("deficiency", table(HEADER, "r,A,test,2010-08-03 10:00,4"))
    assert "no rows" in refused("deficiency", table(HEADER))
    assert "'mw'" in refused("deficiency", table("resource,zone,kind,when,kw", "r,A,sold,2010-05,4"))
    assert "nowhere.csv" in refused("deficiency", tmp_path / "nowhere.csv")
