"""OpenADR messages. A generator gives a server's replies by name. Its polls revise the same events."""

import json
from datetime import timedelta

from controller.signals.openadr2.report_messages import POINTS
from tests.fuzz.mutations import encoded, mutated_tree, mutated_xml
from tests.support import ny

NOW = ny("2026-07-21 12:00")
CONTEXTS = ("http://dras.example/scr", "http://dras.example/csrp", "prices")
_LENGTHS = ("PT1M", "PT15M", "PT1H", "PT1H", "PT4H", "P1D")
_LOADS = ("LOAD_AMOUNT", "LOAD_PERCENTAGE", "GRID_RELIABILITY")
_SIGNALS_2 = (
    *[("SIMPLE", "level", "")] * 5,
    *(("ELECTRICITY_PRICE", kind, "currencyPerKWh") for kind in ("price", "priceRelative", "priceMultiplier")),
    *(("LOAD_DISPATCH", kind, "powerReal") for kind in ("delta", "setpoint", "multiplier", "level")),
    *(("LOAD_CONTROL", "x-loadControlCapacity", ""), ("BID_PRICE", "price", "currencyPerKW"), ("x-own", "level", "")),
)
_SIGNALS_3 = (*["SIMPLE"] * 4, "PRICE", "PRICE", "EXPORT_PRICE", "GHG", "ALERT_GRID_EMERGENCY", "IMPORT_CAPACITY_LIMIT")
_SIGNALS_3 += ("DISPATCH_SETPOINT", "DISPATCH_SETPOINT_RELATIVE", "DISPATCH_INSTRUCTION", "CONTROL_LEVEL_OFFSET")


def version_1(rng):
    return _polls(rng, lambda: mutated_xml(rng, _xml("listOfEventState", _some(rng, _event_state))))


def version_2(rng):
    def write(name, parts):
        head = [("requestID", "r1"), ("vtnID", "vtn"), ("venID", "ven")]
        return _xml(f"oadrPayload/oadrSignedObject/{name}", head + parts)

    def news():
        name, parts = rng.choice(
            (
                *[("oadrDistributeEvent", _some(rng, _ei_event))] * 12,
                *[("oadrCreateReport", _some(rng, _report_request))] * 5,
                ("oadrCancelReport", [("reportRequestID", "e1"), ("reportToFollow", "true")]),
                (rng.choice(("oadrRequestReregistration", "oadrCancelPartyRegistration")), [("registrationID", "1")]),
            )
        )
        return mutated_xml(rng, write(name, parts))

    terms = [("eiResponse/responseCode", 200), ("registrationID", 1), ("oadrRequestedOadrPollFreq/duration", "PT10S")]
    registered = write("oadrCreatedPartyRegistration", terms)
    registered = mutated_xml(rng, registered) if rng.random() < 0.2 else registered
    return _polls(rng, news) | {"EiRegisterParty": registered.encode()}


def version_3_0(rng):
    return _version_3(rng, _event_3_0, [{"type": "GROUP", "values": ["north"]}])


def version_3_1(rng):
    return _version_3(rng, _event_3_1, ["north"])


def _version_3(rng, event, targets):
    units = [{"payloadType": "PRICE", "units": "KWH", "currency": "USD"}]
    programs = [{"id": each, "programName": each, "payloadDescriptors": units, "targets": None} for each in CONTEXTS]
    vens = [{"id": "v1", "venName": "tower", "targets": targets, "resources": [{"resourceName": "chiller"}]}]
    lists = {"programs": programs, "vens": vens, "resources": [{"id": "r1", "venID": "v1", "targets": targets}]}
    if rng.random() < 0.3:  # what is left of an event that the list no longer shows
        lists["e1"] = event(rng, "e1")
    if rng.random() < 0.3:  # the server takes each report for one that it has
        lists["reports"] = [{"id": "1", "eventID": "e1", "clientName": "tower", "reportName": "usage"}]
    return _polls(rng, lambda: json.dumps(mutated_tree(rng, _some(rng, event)))) | {
        name: json.dumps(mutated_tree(rng, each) if rng.random() < 0.3 else each).encode()
        for name, each in lists.items()
    }


def _polls(rng, write):
    return {f"poll-{n + 1}": encoded(rng, write()) for n in range(rng.choice((1, 2, 3)))}


def _some(rng, event):
    return [event(rng, name) for name in rng.sample(("e1", "e2", "e3"), rng.choice((1, 1, 2, 3)))]


def _time(rng):
    minutes = rng.choice((-525_600, -1440, -60, -7, 0, 1, 30, 60, 120, 1440, 148_000))
    return f"{NOW + timedelta(minutes=minutes):%Y-%m-%dT%H:%M:%SZ}"


def _values(rng):
    count = 1500 if rng.random() < 0.003 else rng.choice((1, 1, 2, 4))
    return [rng.choice((0, 1, 1, 2, 3, 0.25, 150)) for _ in range(count)]


def _maybe(rng, *parts):
    return [each for each in parts if rng.random() < 0.3]


def _xml(path, inside):
    """`inside` is text, or a list of such pairs. A name may carry attributes."""
    text = "".join(_xml(*each) for each in inside) if isinstance(inside, list) else str(inside)
    for name in reversed([path] if " " in path else path.split("/")):
        text = f"<{name}>{text}</{name.split()[0]}>"
    return text


def _event_state(rng, name):
    def mode():
        return "OperationModeValue", rng.choice(("NORMAL", "MODERATE", "HIGH", "SPECIAL"))

    def series(kind):
        steps = [("eventInfoValues", [("value", v), ("timeOffset", n * 3600)]) for n, v in enumerate(_values(rng))]
        return "eventInfoInstances", [("eventInfoTypeID", kind), *steps]

    start, end = sorted((_time(rng), _time(rng)))
    slots = [("modeSlot", [mode(), ("modeTimeSlot", n * 1800)]) for n in range(rng.randrange(4))]
    status = "EventStatus", rng.choice(("FAR", "NEAR", "ACTIVE", "ACTIVE", "NONE", "CANCELLED"))
    times = [("notificationTime", _time(rng)), ("startTime", start), ("endTime", rng.choice((end, end, end, "")))]
    prices = _maybe(rng, *map(series, ("PRICE_ABSOLUTE", "PRICE_RELATIVE", "PRICE_MULTIPLE", *_LOADS)))
    return (
        f'eventStates eventIdentifier="{name}" programName="{rng.choice(CONTEXTS)}" eventStateID="7" '
        f'eventModNumber="{rng.randrange(3)}" testEvent="{rng.choice(("false", "false", "true"))}"',
        [("simpleDRModeData", [status, mode(), ("operationModeSchedule", slots)]), ("drEventData", times + prices)],
    )


def _target_2(rng):
    kinds = (("venID", "ven"), ("venID", "other"), ("groupID", "g"), ("endDeviceAsset/mrid", "Water_Heater"))
    kinds += (("endDeviceAsset/mrid", "Thermostat"), ("resourceID", "tower"))
    return "eiTarget", _maybe(rng, *kinds) if rng.random() < 0.4 else []


def _signal_2(rng):
    def interval(n, value):
        own_start = [("dtstart/date-time", _time(rng))] if rng.random() < 0.1 else []
        length = "duration/duration", rng.choice(_LENGTHS)
        return "interval", [*own_start, length, ("uid/text", n), ("signalPayload/payloadFloat/value", value)]

    name, kind, item = rng.choice(_SIGNALS_2)
    units = [("itemUnits", "W" if item == "powerReal" else "USD"), ("siScaleCode", rng.choice(("none", "k", "m")))]
    intervals = "intervals", [interval(*each) for each in enumerate(_values(rng))]
    extras = [*[(item, units)] * bool(item), *_maybe(rng, _target_2(rng), ("currentValue/payloadFloat/value", 1))]
    return "eiEventSignal", [intervals, ("signalName", name), ("signalType", kind), ("signalID", "s"), *extras]


def _ei_event(rng, name):
    descriptor = [
        ("eventID", name),
        ("modificationNumber", rng.randrange(3)),
        ("eiMarketContext/marketContext", rng.choice(CONTEXTS)),
        ("createdDateTime", _time(rng)),
        ("eventStatus", rng.choice(("far", "near", "active", "active", "completed", "cancelled"))),
        *_maybe(rng, ("priority", rng.randrange(3)), ("testEvent", rng.choice(("true", "false")))),
    ]
    extras = ("tolerance/tolerate/startafter", "x-eiRampUp/duration", "x-eiRecovery/duration")
    period = [("dtstart/date-time", _time(rng)), ("duration/duration", rng.choice((*_LENGTHS, "PT0S")))]
    period += _maybe(rng, *((each, rng.choice(_LENGTHS)) for each in extras))
    signals = "eiEventSignals", [_signal_2(rng) for _ in range(rng.choice((1, 1, 2, 3)))]
    event = [("eventDescriptor", descriptor), ("eiActivePeriod/properties", period), signals, _target_2(rng)]
    return "oadrEvent", [("eiEvent", event), ("oadrResponseRequired", rng.choice(("always", "always", "never")))]


def _report_request(rng, name):
    report = rng.choice(list(POINTS))
    window = [("dtstart/date-time", _time(rng)), ("duration/duration", rng.choice((*_LENGTHS, "PT0S")))]
    paces = [
        (f"{each}/duration", rng.choice(("PT0S", "PT1M", *_LENGTHS))) for each in ("granularity", "reportBackDuration")
    ]
    extras = _maybe(rng, ("reportInterval/properties", window), ("specifierPayload/rID", rng.choice(POINTS[report])))
    specifier = [("reportSpecifierID", rng.choice((*[report] * 9, "METADATA"))), *paces, *extras]
    return "oadrReportRequest", [("reportRequestID", name), ("reportSpecifier", specifier)]


def _period_3(rng):
    start = "0001-01-01T00:00:00Z" if rng.random() < 0.1 else _time(rng)
    length = rng.choice(("P9999Y", "PT0S")) if rng.random() < 0.1 else rng.choice(_LENGTHS)
    return {"start": start, "duration": length, **dict(_maybe(rng, ("randomizeStart", "PT10M")))}


def _event_3_0(rng, name):
    def interval(n):
        payloads = [{"type": kind, "values": _values(rng)[: rng.choice((1, 1, 4))]} for kind in kinds]
        return {"id": n, "payloads": payloads} | ({"intervalPeriod": _period_3(rng)} if rng.random() < 0.15 else {})

    kinds = rng.sample(_SIGNALS_3, rng.choice((1, 1, 2)))
    units = [{"payloadType": kind, "units": "KWH" if "PRICE" in kind else "KW", "currency": "USD"} for kind in kinds]
    counts = _maybe(
        rng, *((key, rng.randint(-1, 3)) for key in ("startInterval", "numIntervals", "frequency", "repeat"))
    )
    report = {"payloadType": rng.choice(("USAGE", "DEMAND")), "readingType": "DIRECT_READ", **dict(counts)}
    targets = [
        {"type": rng.choice(("VEN_NAME", "GROUP", "PROGRAM_NAME")), "values": [rng.choice(("tower", "north", "other"))]}
    ]
    extras = [("priority", rng.randrange(3)), ("eventName", "Peak"), ("payloadDescriptors", units)]
    extras += [("reportDescriptors", [report]), ("targets", targets), ("modificationDateTime", _time(rng))]
    return {
        "id": name,
        "programID": rng.choice(CONTEXTS),
        "createdDateTime": _time(rng),
        "intervalPeriod": _period_3(rng),
        "intervals": [interval(n) for n in range(rng.choice((0, 1, 1, 1, 2, 4)))],
        **dict(_maybe(rng, *extras)),
    }


def _event_3_1(rng, name):
    """Its targets are plain words, and its intervals may go round for a `duration`."""
    event = _event_3_0(rng, name)
    event["targets"] = [value for each in event.get("targets", ()) for value in each["values"]]
    return event | dict(_maybe(rng, ("duration", rng.choice((*_LENGTHS, "PT0S", "P7D", "P9999Y")))))
