"""Other people's messages, whole and damaged. Whatever the site says in return must fit the schema."""

import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from controller.model import DAY, HOUR
from controller.signals.base import BadMessage, SourceError
from controller.signals.openadr2.events import read_events
from controller.signals.openadr2.report_requests import due_until, job_from
from controller.signals.transport.safe_xml import parse_xml
from tests.support import shared
from tests.support.openadr2 import NOON
from tests.support.scripted_vtn import envelope, report_request


def samples():
    paths = sorted(shared("data/openadr/v2b").glob("*/*.xml"))
    assert paths
    return {path.name: path.read_bytes() for path in paths}


def test_a_sample_is_refused_only_if_it_is_another_kind_of_message():
    for name, data in samples().items():
        if b"oadrDistributeEvent" in data:
            found = read_events(parse_xml(data))
            assert len(found.events) + len(found.unusable) == len(re.findall(rb"</[\w:]*eventDescriptor>", data)), name
        else:
            with pytest.raises(BadMessage, match=r"of the type oadr\w+, which holds no events"):
                read_events(parse_xml(data))


async def test_any_sample_may_come_in_answer_to_a_poll(source, vtn, link):
    for data in samples().values():
        data = re.sub(rb"(<[\w:]*vtnID>)[^<]+", rb"\1scripted", data)
        vtn.script(re.sub(rb"(<[\w:]*venID>)[^<]+", rb"\1ven-007", data))
        with suppress(SourceError):
            await source.poll()
    await source.poll()
    assert {"oadrCreatedEvent", "oadrCreatedReport", "oadrCanceledReport", "oadrRegisteredReport"} <= set(vtn.names())
    assert link.known and not vtn.invalid


_ODD = [None, "", "-PT1H", "PT0S", "PT0.001S", "P9999Y", "NaN", "0001-01-01T00:00:00Z", "9999-12-31T23:59:59Z", "x"]


@given(st.lists(st.tuples(st.integers(0, 20), st.sampled_from(_ODD)), max_size=3))
def test_a_damaged_report_request_is_coherent_or_turned_down(damage):
    request = report_request("r", "HISTORY_USAGE", ["energy"], start=NOON - DAY, duration="P2D")
    element = etree.fromstring(envelope("oadrCreateReport", request).encode())[0][0][0]
    leaves = [each for each in element.iter() if not len(each)]
    for index, text in damage:
        leaves[index % len(leaves)].text = text
    try:
        job = job_from(element, NOON)
    except (LookupError, ValueError):
        assert damage
        return
    assert job.start <= job.end and job.points == ["energy"]
    assert (due_until(job, NOON + HOUR) or NOON) <= NOON + HOUR
