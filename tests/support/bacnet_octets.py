"""BACnet's encoding, written out from ASHRAE 135 (clauses 20 and 21) for the scripted device. It uses no library."""

import struct

NULL, UNSIGNED, SIGNED, REAL, DOUBLE, BITS, ENUMERATED, IDENTIFIER = 0, 2, 3, 4, 5, 8, 9, 12

# Each object type's number, and the datatype of its present value.
OBJECT_TYPES = {
    "analog-input": (0, REAL),
    "analog-output": (1, REAL),
    "analog-value": (2, REAL),
    "binary-input": (3, ENUMERATED),
    "binary-output": (4, ENUMERATED),
    "binary-value": (5, ENUMERATED),
    "multi-state-input": (13, UNSIGNED),
    "multi-state-output": (14, UNSIGNED),
    "multi-state-value": (19, UNSIGNED),
    "accumulator": (23, UNSIGNED),
    "pulse-converter": (24, REAL),
    "integer-value": (45, SIGNED),
    "large-analog-value": (46, DOUBLE),
    "positive-integer-value": (48, UNSIGNED),
}
PROPERTIES = {85: "present-value", 87: "priority-array", 104: "relinquish-default", 111: "status-flags", 117: "units"}
UNITS = {
    "watt-hours": 18,
    "kilowatt-hours": 19,
    "watts": 47,
    "kilowatts": 48,
    "degrees-celsius": 62,
    "degrees-kelvin": 63,
    "degrees-fahrenheit": 64,
    "no-units": 95,
    "percent": 98,
}
ERRORS = {  # class and code
    "device-busy": (0, 3),
    "unknown-object": (1, 31),
    "invalid-data-type": (2, 9),
    "read-access-denied": (2, 27),
    "unknown-property": (2, 32),
    "value-out-of-range": (2, 37),
    "write-access-denied": (2, 40),
    "invalid-array-index": (2, 42),
}
APDU_SIZES = (50, 128, 206, 480, 1024, 1476)


def identifier(text):
    """The four octets of "analog-value,1"."""
    kind, instance = text.split(",")
    return (OBJECT_TYPES[kind][0] << 22 | int(instance)).to_bytes(4)


def application(datatype, value):
    if value is None:
        return bytes([NULL])
    if datatype in (REAL, DOUBLE):
        octets = struct.pack(">f" if datatype == REAL else ">d", value)
    elif datatype == SIGNED:
        octets = value.to_bytes(max(value, ~value).bit_length() // 8 + 1, signed=True)
    else:
        octets = value.to_bytes((value.bit_length() + 7) // 8 or 1)
    size = len(octets)
    return bytes([datatype << 4 | size] if size < 5 else [datatype << 4 | 5, size]) + octets


def text(encoded):
    """`encoded` begins with the number of its character set."""
    size = len(encoded)
    return (
        bytes([0x70 | size] if size < 5 else [0x75, size] if size < 254 else [0x75, 254, *size.to_bytes(2)]) + encoded
    )


def number(datatype, octets):
    if datatype == NULL:
        return None
    if datatype in (REAL, DOUBLE):
        return struct.unpack(">f" if datatype == REAL else ">d", octets)[0]
    return int.from_bytes(octets, signed=datatype == SIGNED)


def status_flags(*, fault, out_of_service):
    """Four bits, and four unused: in alarm, fault, overridden, out of service."""
    return bytes([BITS << 4 | 2, 4, fault << 6 | out_of_service << 4])


def error(name):
    return b"".join(application(ENUMERATED, each) for each in ERRORS[name])


def context(tag, octets):
    return b"" if octets is None else bytes([tag << 4 | 8 | len(octets)]) + octets


def enclosed(tag, octets):
    return bytes([tag << 4 | 14]) + octets + bytes([tag << 4 | 15])


def tags(octets):
    """Each tag's number and contents. Those of an opening tag are the list of the tags that it encloses."""
    nest, at = [[]], 0
    while at < len(octets):
        tag, size = octets[at] >> 4, octets[at] & 7
        at += 1
        if size == 6:
            nest[-1].append((tag, inner := []))
            nest.append(inner)
        elif size == 7:
            nest.pop()
        else:
            if size == 5:
                size, at = octets[at], at + 1
            nest[-1].append((tag, octets[at : at + size]))
            at += size
    return nest[0]
