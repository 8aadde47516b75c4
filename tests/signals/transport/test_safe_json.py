import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.signals.base import BadMessage
from controller.signals.transport.limits import MAX_DEPTH, MAX_REPLY_BYTES
from controller.signals.transport.safe_json import MAX_VALUES, parse_json


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_any_unicode_encoding_reads_the_same(encoding):
    assert parse_json('{"name": "Café", "values": [1.5]}'.encode(encoding)) == {"name": "Café", "values": [1.5]}


BAD = {
    "empty": (b" \n", "empty"),
    "cut off": (b'[{"id": "a"', "cut off"),
    "html": (b"<!DOCTYPE html><html></html>", "HTML"),
    "endless integer": (b"9" * 10_000, "too long"),
    "not text": (b'["\xff\xfe\xfd"]', "not Unicode"),
    "one too deep": (b"[" * (MAX_DEPTH + 1) + b"]" * (MAX_DEPTH + 1), "nested"),
    "far too deep": (b"[" * 200_000, "nested"),
    "too large": (b" " * MAX_REPLY_BYTES + b"[]", "8 MiB"),
    "too many": (b"[" + b"0," * MAX_VALUES + b"0]", "values"),
}


@pytest.mark.parametrize(("data", "why"), BAD.values(), ids=BAD)
def test_a_refusal_says_why(data, why):
    with pytest.raises(BadMessage, match=why):
        parse_json(data)


def test_a_number_that_is_not_finite_stays_text():
    assert parse_json(b"[NaN, -Infinity, 1e999, 1.5]") == ["NaN", "-Infinity", "1e999", 1.5]


def test_the_deepest_allowed_is_read_and_brackets_in_text_do_not_count():
    text = "[" * MAX_DEPTH + '"[[[[{{"' + "]" * MAX_DEPTH
    assert parse_json(text.encode()) == json.loads(text)


@given(st.binary(max_size=40) | st.text('[]{}",:0e.-\\uNatrl', max_size=20).map(str.encode))
def test_anything_is_read_as_json_reads_it_or_refused(data):
    try:
        document = parse_json(data)
    except BadMessage:
        return
    assert document == json.loads(data, parse_constant=str)
