"""Damage to something well formed: to its values, to its structure, or to its bytes."""

import copy
import math
import re

from lxml import etree

NUMBERS = (0, -1, 1, 2, 3, 24, 25, 60, 100, 0.5, -0.0, 1e-7, 1e-320, 999_999_999, 2**31, 2**32, 2**63, 10**30, 10**400)
NUMBERS += (1e9, -1e9, 9e14, 1e308, -1e308, math.inf, math.nan, 86400, 253402300800, 1721016000)
TIMES = (
    *("0001-01-01T00:00:00Z", "0001-01-01T00:00:00+14:00", "0000-00-00", "1969-12-31T23:59:59Z", "1970-01-01T00:00Z"),
    *("9999-12-31T23:59:59-12:00", "8999-12-31T23:59:59Z", "2199-12-31 23:00", "9999-12-31", "1900-01-01 00:00"),
    *("2026-02-30 00:00", "2026-03-08 02:30", "2026-11-01 01:30", "2026-07-21T24:00:00", "2026-07-21T12:00:60Z"),
    *("2026-07-21T12:00:00.000001Z", "2026-07-21T12:00+99:99", "2026-07-21T12:00+23:59", "2026-W30-2", "13/13/13"),
    *("24:00", "25:00", "00:00-00:00", "23:00-24:00", "12:00 AM", "99:99", "HE25", "02*", "Feb 29", "2026-07"),
)
LENGTHS = ("PT0S", "PT1S", "PT0.000001S", "PT1M", "-PT1H", "P1D", "P1M", "P1Y", "P100Y", "P9999Y", "P99999999999Y", "P")
LENGTHS += (
    "0",
    "1ms",
    "0.0001ms",
    "1s",
    "7m",
    "25h",
    "3660d",
    "99999d",
    "0min",
    "1440",
    "0%",
    "100%",
    "p0",
    "p100",
    "0x",
)
WORDS = (
    *(
        "",
        " ",
        "-",
        "N/A",
        "#DIV/0!",
        "true",
        "null",
        "Total",
        "*",
        "**a**a**a**b",
        "(",
        "[",
        "{0}",
        "%s",
        "'",
        '"',
        "\\",
    ),
    *(
        "\0",
        "\n",
        "\x1b[2J",
        "\ud800",
        "\ufeff",
        "\u00b2",
        "\u2460",
        "\u0663",
        "\u0130",
        "\u00bd",
        "\U0001f600",
        "=1+1",
    ),
    *("1,234", "1.234,5", "(1.5)", "$", "1e", "1_0", "0x10", "5 kWh", "9" * 5000, "x" * 30_000, " " * 3000 + "x"),
    *("kWh", "kW", "UTC", "EST", "UTC+25", "GMT-5", "America", "America/Chicago", ".", "/", "~nobody-here/x", "a.toml"),
)


def odd_text(rng, like=""):
    """Often of the same sort as the text that it replaces, so that it passes the first check."""
    if rng.random() < 0.6:
        if re.match(r"\d+[-/:]\d", like):
            return rng.choice(TIMES)
        if re.match(r"P[T\d]|\d+[smhd%]$", like):
            return rng.choice(LENGTHS)
        if re.match(r"-?\d", like):
            return str(rng.choice(NUMBERS))
    if like and rng.random() < 0.4:
        at = rng.randrange(len(like))
        return like[:at] + rng.choice((*"0123456789-:., ", *WORDS)) + like[at + rng.randrange(2) :]
    return str(rng.choice(rng.choice((NUMBERS, TIMES, LENGTHS, WORDS, WORDS))))


def odd_value(rng, like=None):
    if rng.random() < 0.25:
        return copy.deepcopy(rng.choice((None, True, False, [], {}, [[]], [None], [like], {"a": like}, *NUMBERS[:4])))
    if type(like) in (int, float) or (not isinstance(like, str) and rng.random() < 0.3):
        return rng.choice(NUMBERS)
    return odd_text(rng, like if isinstance(like, str) else "")


def rounds(rng):
    """Some inputs stay whole, and most are only a step or two from it."""
    return range(rng.choice((0, 0, 0, 1, 1, 1, 1, 2, 2, 4)))


def mutated_tree(rng, document):
    """Of JSON or TOML."""
    holder = [copy.deepcopy(document)]
    for _ in rounds(rng):
        places = list(_places(holder))
        (parent, key), (other, other_key) = rng.choice(places), rng.choice(places)
        match rng.randrange(7):
            case 0 if parent is not holder:
                del parent[key]
            case 1:
                parent[key] = copy.deepcopy(other[other_key])
            case 2 if isinstance(parent, list):
                parent += [copy.deepcopy(parent[key]) for _ in range(rng.choice((1, 1, 30)))]
            case 2:
                parent[rng.choice((str(other_key), odd_text(rng, key)))] = parent.pop(key)
            case _:
                parent[key] = odd_value(rng, parent[key])
    return holder[0]


def _places(node):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from _places(node[key])


def mutated_xml(rng, text):
    root = etree.fromstring(text.encode())
    for _ in rounds(rng):
        # Each name is as likely as another, however many intervals there are.
        by_name = {}
        for element in root.iter():
            by_name.setdefault(element.tag, []).append(element)
        one, other = (rng.choice(rng.choice(list(by_name.values()))) for _ in range(2))
        match rng.randrange(9):
            case 0 if one is not root:
                one.getparent().remove(one)
            case 1 if one is not root:
                one.getparent().extend([copy.deepcopy(one) for _ in range(rng.choice((1, 1, 30)))])
            case 2:
                one.append(copy.deepcopy(other))
            case 3:
                one.tag = other.tag
            case 4 | 5 if one.attrib:
                name = rng.choice(one.keys())
                one.set(name, xml_safe(odd_text(rng, one.get(name))))
            case _:
                leaf = rng.choice([each for each in one.iter() if not len(each)])
                leaf.text = xml_safe(odd_text(rng, leaf.text or ""))
    return etree.tostring(root, encoding="unicode")


def xml_safe(text):
    return re.sub("[\0-\x08\x0b-\x1f\ud800-\udfff]", "", text)


def mutated_rows(rng, rows):
    rows = [list(row) for row in rows]
    for _ in rounds(rng):
        at = min(rng.choice((0, 1, 2, len(rows), rng.randrange(len(rows)), rng.randrange(len(rows)))), len(rows) - 1)
        row = rows[at] = rows[at] or [""]
        column = rng.randrange(len(row))
        match rng.randrange(14):
            case 0 if len(rows) > 1:
                del rows[at]
            case 1:
                rows.insert(rng.randrange(len(rows)), list(row))
            case 2:
                rows = rows[: rng.randint(1, 4)]
            case 3:
                rows[at:] = rows[at:][::-1]
            case 4:
                del row[column:]
            case 5:
                rows = [each[:column] + each[column + 1 :] for each in rows]
            case 6:
                rows = [each + each[column : column + 1] for each in rows]
            case 7:
                same = odd_text(rng, row[column])[:500]
                for each in rows[max(at, 1) :]:
                    each[column : column + 1] = [same]
            case 8:
                rows.insert(at, [odd_text(rng) for _ in range(rng.randrange(4))])
            case _:
                row[column] = odd_text(rng, row[column])
    return rows


def mutated_bytes(rng, data, chance=0.06):
    while data and rng.random() < chance:
        at, other = rng.randrange(len(data)), rng.randrange(len(data))
        match rng.randrange(6):
            case 0:
                data = data[:at]
            case 1:
                data = data[:at] + data[at + rng.randint(1, 40) :]
            case 2:
                data = data[:at] + data[other : other + rng.randint(1, 200)] + data[at:]
            case 3:
                at = data.find(rng.choice((b"= ", b": ", b"")), at) + 2  # often where a value begins
                data = (
                    data[:at] + rng.choice((b"[", b"{", b"<a>", b'"', b",", b"\r")) * rng.choice((1, 3000)) + data[at:]
                )
            case _:
                put = rng.choice((rng.randbytes(1), b"\0", b"\xff\xff\xff\x7f"))
                data = data[:at] + put + data[at + len(put) :]
    return data


def encoded(rng, text):
    encoding = rng.choice(("utf-8",) * 30 + ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman"))
    return mutated_bytes(rng, text.encode(encoding, "surrogatepass" if encoding.startswith("utf") else "replace"))
