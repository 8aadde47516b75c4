import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.signals.base import BadMessage
from controller.signals.transport.limits import MAX_DEPTH, MAX_XML_ELEMENTS
from controller.signals.transport.safe_xml import parse_xml

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("before", ["", "\r\n  ", '<?xml version="1.0" encoding="UTF-16"?>', ' <?xml version="1.0"?>'])
def test_any_usual_encoding_reads_the_same(encoding, before):
    root = parse_xml(f"{before}<!-- note --><a><?hint?><b>café</b></a>".encode(encoding))
    assert [child.text for child in root] == ["café"]


def test_a_declared_narrow_encoding_is_believed():
    assert parse_xml('<?xml version="1.0" encoding="ISO-8859-15"?><a>€</a>'.encode("iso-8859-15")).text == "€"


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_doctype_is_refused_in_any_encoding(encoding):
    with pytest.raises(BadMessage, match="DOCTYPE"):
        parse_xml('<!DOCTYPE a [<!ENTITY b "é">]><a>&b;</a>'.encode(encoding))


@pytest.mark.parametrize(
    "data",
    [
        b'<?xml version="1.0" encoding="UTF-7"?>+ADw-!DOCTYPE a+AD4-<a/>',
        '<?xml version="1.0" encoding="cp037"?><!DOCTYPE a><a/>'.encode("cp037"),
    ],
    ids=["utf-7", "ebcdic"],
)
def test_the_parser_never_switches_to_an_encoding_that_was_not_checked(data):
    with pytest.raises(BadMessage, match=r"not XML|not text"):
        parse_xml(data)


@pytest.mark.parametrize(
    ("data", "why"),
    [
        (b" \n", "empty"),
        (b"<!doctype html><title>Log in</title>", "web page"),
        (b'<?xml version="1.0"?>\n<a>\n<b>', "cut off.*line 3"),
        ("<a/>".encode("utf-16")[:-1], "cut off"),
        (b"<a>" * (MAX_DEPTH + 1) + b"</a>" * (MAX_DEPTH + 1), "deeper than the limit of 64"),
        (b"<a>" * 100_000, "deeper than the limit of 64"),
    ],
    ids=range(6),
)
def test_a_refusal_says_why(data, why):
    with pytest.raises(BadMessage, match=why):
        parse_xml(data)


def test_limits_are_exact():
    assert parse_xml(b"<a>" * MAX_DEPTH + b"</a>" * MAX_DEPTH).tag == parse_xml(b"<a/>", max_bytes=4).tag == "a"
    with pytest.raises(BadMessage, match="limit of 3 bytes"):
        parse_xml(b"<a/>", max_bytes=3)
    with pytest.raises(BadMessage, match="XML elements"):
        parse_xml(b"<a>" + b"<b/>" * MAX_XML_ELEMENTS + b"</a>", max_bytes=2**24)


@given(st.lists(st.sampled_from([b"<a>", b"</a>", b"\xff\xfe", b"\0", b"<?xml ", b"encoding='hex'", b"?>", b"\x81"])))
def test_anything_is_parsed_or_refused(pieces):
    try:
        assert parse_xml(b"".join(pieces)).tag == "a"
    except BadMessage as problem:
        assert str(problem).startswith("it ")
