"""`tariff search`, in a made-up bulk file and against a made-up API on loopback."""

import gzip
import json
import tracemalloc
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Thread
from types import SimpleNamespace
from urllib.parse import parse_qsl, urlsplit

import pytest

KEY = "s3cretKey"
VALLEY = "Valley Gas & Electric Co"


def label(number):
    return f"{number:024x}"


def bulk_rate(number, name, utility=VALLEY, began="2024", **more):
    return {
        "_id": {"$oid": label(number)},
        "utilityName": utility,
        "rateName": name,
        "sector": "Commercial",
        "serviceType": "Bundled",
        "effectiveDate": {"$date": f"{began}-01-01T05:00:00Z"},
        "energyRateStrux": [{"energyRateTiers": [{"rate": number / 100}]}],
    } | more


RATES = [
    bulk_rate(1, "B-19 General", began="2019", endDate={"$date": {"$numberLong": "1577880000000"}}),
    bulk_rate(2, "B-19 Homes", began="2025", sector="Residential"),
    bulk_rate(3, "B-19 General", began="2023", demandMin=500, description='Braces }] and "quotes" [{'),
    bulk_rate(4, "B-19 [bold]Großkunde\x1b[2J"),
    bulk_rate(5, "Valley GS", "Hot Springs Light", serviceType="Delivery"),
    bulk_rate(6, "Sub-19", "Hot Springs Light"),
]


@pytest.fixture
def search(cli, tmp_path):
    def search(*args, data=None):
        (path := tmp_path / "usurdb.json.gz").write_bytes(
            gzip.compress(json.dumps(RATES).encode()) if data is None else data
        )
        return cli("tariff", "search", *args, "--file", path)

    return search


def numbers(result):
    assert result[0] == 0, result[2]
    return [int(each["label"], 16) for each in json.loads(result[1])["rates"]]


@pytest.mark.parametrize(
    ("args", "found"),
    [
        (["b19"], [4, 3, 2, 1]),  # the newest first, then those for homes, then those that have ended
        (["VALLEY gas &", "gen"], [3, 1]),
        (["gs"], [5]),
        (["valley", "--utility", "springs"], [5]),
        (["b19", label(6)], [6]),
        (["b19", "--limit", 2], [4, 3]),
        (["b20"], []),
    ],
)
def test_words_find_rates(search, args, found):
    assert numbers(search(*args, "--json")) == found


def test_the_list_tells_rates_apart(search):
    out = search("valley", "--limit", 4)[1]
    assert f"{label(3)}  B-19 General\n{'':28}Commercial, from 500 kW, began 2023-01-01\n" in out
    assert [each in out for each in ("delivery alone", "[bold]Großkunde [2J", "4 of 5 rates")] == [True] * 3
    assert "ended 2020-01-01" in search(label(1))[1]


@pytest.mark.parametrize(
    "data",
    [
        json.dumps(RATES, indent=1, ensure_ascii=False).encode("utf-16"),
        json.dumps({"items": RATES}).encode("utf-8-sig"),
        json.dumps({"count": 6, "items": RATES}).encode(),
        "\n".join(map(json.dumps, RATES)).encode(),
    ],
    ids=["utf-16", "a reply", "a reply with more", "lines"],
)
def test_each_wrapper_is_read_wherever_the_chunks_fall(search, monkeypatch, data):
    monkeypatch.setattr("controller.settings.urdb.bulk._CHUNK", 37)
    assert numbers(search("b19", "--json", data=data)) == [4, 3, 2, 1]


def test_a_large_file_is_searched_in_little_memory(search):
    many = (json.dumps(bulk_rate(n, "General", description="x" * 20_000)) for n in range(1000))
    data = gzip.compress(f"[{','.join(many)}]".encode(), 1)
    search("general")  # for its imports
    tracemalloc.start()
    try:
        found = json.loads(search("general", "--json", data=data)[1])
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert (found["matches"], len(found["rates"]), peak_bytes < 4e6) == (1000, 20, True)


@pytest.mark.parametrize(
    ("data", "problem"),
    [
        (gzip.compress(json.dumps(RATES).encode())[:-40], "damaged or cut off"),
        (json.dumps(RATES).encode()[:-1], "cut off or malformed at rate 7"),
        (json.dumps(RATES).encode()[:-30], "cut off or malformed at rate 6"),
        (b'[{"a": "' + b"x" * 5_000_000, "cut off or malformed at rate 1"),
        (b'[{"a":' + b"[" * 100_000, "cut off or malformed at rate 1"),
        (b"label,name\n1,B-19", "not JSON of URDB rates"),
        (b"", "cut off or malformed"),
    ],
    ids=range(7),
)
def test_a_damaged_file_is_refused(search, data, problem):
    status, out, err = search("b19", data=data)
    assert (status, out, "usurdb.json.gz: " in err, problem in err) == (2, "", True, True), err


def test_one_bad_rate_hides_no_other(search):
    data = json.dumps([bulk_rate(9, "B-19", endDate="soon"), *RATES]).encode()
    result = search("b19", "--json", data=data)
    assert (numbers(result), "1 of the rates could not be read" in result[2]) == ([4, 3, 2, 1], True)


def test_the_rate_that_is_picked_is_saved_and_nothing_else(cli, search, tmp_path):
    saved = tmp_path / "rate.json"
    for words in ("b19", "b20"):
        assert (search(words, "--save", saved)[0], saved.exists()) == (2, False)
    status, _, err = search(label(1), "--save", saved)
    assert (status, "ended on 2020-01-01" in err) == (0, True)
    assert search(label(3), "--save", saved)[0] == 2
    assert json.loads(cli("tariff", "show", saved, "--json")[1])["energy"][0]["usd_per_kwh"] == 0.01


@pytest.fixture
def api(cli, monkeypatch):
    """Lists 230 rates of one utility, unless `reply` is set."""
    rates = [
        {"label": label(n), "utility": VALLEY, "name": f"Rate {n}", "energyratestructure": [[{"rate": 0.1}]]}
        for n in range(230)
    ]
    state = SimpleNamespace(queries=[], reply=None, rates=rates)

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.queries.append(query := dict(parse_qsl(urlsplit(self.path).query)))
            asked = (query.get("getpage"), query.get("ratesforutility"))
            listed = [each for each in rates if each["label"] in asked or each["utility"] in asked]
            status, body = state.reply or (200, {"items": listed[int(query["offset"]) :][: int(query["limit"])]})
            self.send_response(status)
            self.end_headers()
            self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

        def log_message(self, *_):
            pass

    monkeypatch.setenv("OPENEI_API_KEY", KEY)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        state.search = lambda *args: cli(
            "tariff", "search", "--api", "--url", f"http://127.0.0.1:{server.server_port}", *args
        )
        yield state
        server.shutdown()


def test_the_api_is_paged_to_its_end(api):
    assert numbers(api.search("--utility", VALLEY, "229", "--json")) == [229]
    assert [(each["api_key"], each["offset"]) for each in api.queries] == [(KEY, "0"), (KEY, "100"), (KEY, "200")]


def test_a_label_is_fetched_alone_and_saved_without_the_key(api, tmp_path):
    (tmp_path / "key").write_text("other\n")
    assert api.search(label(7), "--key-file", tmp_path / "key", "--save", tmp_path / "rate.json")[0] == 0
    assert [(each["getpage"], each["api_key"], each["detail"]) for each in api.queries] == [(label(7), "other", "full")]
    assert json.loads((tmp_path / "rate.json").read_text()) == api.rates[7]


@pytest.mark.parametrize(
    ("reply", "problem"),
    [
        ((403, {"error": {"code": "API_KEY_INVALID", "message": KEY}}), "the key was refused"),
        ((429, b""), "over its limit"),
        ((500, KEY.encode()), "HTTP 500"),
        ((200, {"error": {"message": f"no use for {KEY}"}}), "no use for (the key)"),
        ((200, b"<html>"), "HTML or XML"),
        ((200, {"items": [1]}), "not a list of rates"),
        ((200, {"items": [{"label": label(n)} for n in range(100)]}), "the same page again"),
    ],
)
def test_a_failing_api_is_explained_without_the_key(api, reply, problem):
    api.reply = reply
    status, out, err = api.search("--utility", VALLEY)
    assert (status, out, problem in err, KEY in err) == (1, "", True, False), err


def test_nothing_is_asked_without_a_key_or_a_utility(api, monkeypatch):
    assert "--utility" in api.search("b19")[2]
    monkeypatch.delenv("OPENEI_API_KEY")
    status, _, err = api.search("--utility", VALLEY)
    assert (status, "OPENEI_API_KEY is not set" in err, api.queries) == (2, True, [])
