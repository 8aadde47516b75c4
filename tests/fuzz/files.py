"""Files in each format that users bring, and flags to read them with."""

import csv
import gzip
import io
import re
import zipfile
from datetime import UTC, timedelta
from html import escape
from zoneinfo import ZoneInfo

from controller.files.columns import units
from controller.model import Market
from tests.fuzz import messages
from tests.fuzz.mutations import encoded, mutated_bytes, mutated_rows, mutated_xml, odd_text, xml_safe
from tests.fuzz.runner import Case
from tests.fuzz.tables import intervals, table
from tests.support.files import green_button as green_button_text

_OFFICE = "http://schemas.openxmlformats.org"
_OPEN_DOCUMENT = "urn:oasis:names:tc:opendocument:xmlns"
FLAGS = {
    "timezone": (UTC, *map(ZoneInfo, ("America/Chicago", "Australia/Lord_Howe", "Pacific/Kiritimati", "Asia/Kolkata"))),
    "zone": ("WEST", "J", "61761", "LZ_WEST", "A.HUB", "4000", "\u00b2", " "),
    "kind": ("meter", "prices", "weather", "events"),
    "unit": tuple(units.ALL),
    "dates": ("mdy", "dmy", "ymd"),
    "stamps": ("begin", "end"),
    "interval": tuple(timedelta(minutes=each) for each in (1, 7, 15, 60, 1440)),
    "decimal": ("point", "comma"),
    "columns": (["1"], ["2"], ["3"], ["2", "3"], ["2", "2"], ["0"], ["99"], ["kWh"], ["Usage"], ["\u00b2"], [""]),
    "meter_ids": (["1001"], ["1001", "1002"], ["1001", "1001"], ["NMI1"], [""]),
    "part": ("Sheet1", "0.csv", "["),
    "market": tuple(Market),
    "year": (1971, 2023, 2024, 2199),
}


def with_flags(write, names, rng):
    flags = {name: rng.choice(FLAGS[name]) for name in rng.sample(list(FLAGS), rng.choice((0, 0, 0, 0, 1, 1, 2)))}
    return Case({rng.choice(names): write(rng)}, flags)


def suggested(refusal, rng):
    """A flag that a refusal names, with a value that a user might try."""
    spelled = {"column": "columns", "meter-id": "meter_ids"}
    named = [spelled.get(each, each) for each in re.findall(r"--([a-z-]+)", refusal)]
    if not (name := next((each for each in named if each in FLAGS), None)):
        return {}
    offered = re.findall(r"'([^']+)'", refusal)
    if offered and name in ("columns", "meter_ids"):
        return {name: offered[-rng.randint(1, 2) :]}
    if offered and name in ("zone", "part"):
        return {name: offered[-1]}
    return {name: rng.choice([each for each in FLAGS[name] if str(each) in refusal] or FLAGS[name])}


def delimited(rng):
    rows, separator = mutated_rows(rng, table(rng)), rng.choice(",,,,,;\t| ")
    if separator == " ":
        return encoded(rng, "".join("  ".join(cell.ljust(24) for cell in row) + "\n" for row in rows))
    quoting, ending = rng.choice((csv.QUOTE_MINIMAL, csv.QUOTE_ALL)), rng.choice(("\n", "\r\n", "\r"))
    csv.writer(text := io.StringIO(), delimiter=separator, quoting=quoting, lineterminator=ending).writerows(rows)
    return encoded(rng, text.getvalue())


def web_page(rng):
    def cell(text):
        if rng.random() < 0.005:
            return f'<td {rng.choice(("colspan", "rowspan"))}="{_text(odd_text(rng, "2"))}">{_text(text)}</td>'
        return f"<td>{_text(text)}</td>"

    tables = (mutated_rows(rng, table(rng)) for _ in range(rng.choice((1, 1, 1, 2))))
    body = "".join(
        f"<table>{_each('<tr>{}</tr>', (''.join(map(cell, row)) for row in rows))}</table>" for rows in tables
    )
    page = mutated_xml(rng, f'<html><head><meta charset="utf-8"/></head><body><h1>Usage</h1>{body}</body></html>')
    return encoded(rng, "<!DOCTYPE html>" * (rng.random() < 0.03) + page)


def workbook(rng):
    sheets = [mutated_rows(rng, table(rng))[:60] for _ in range(rng.choice((1, 1, 1, 2)))]
    members = rng.choice((xlsx, xlsx, ods))(rng, sheets)
    if rng.random() < 0.4:
        name = rng.choice([each for each in members if each != "mimetype"])
        members[name] = mutated_xml(rng, members[name])
    return _zip(rng, {name: mutated_bytes(rng, text.encode(), 0.02) for name, text in members.items()})


def green_button(rng):
    series, spans = [], intervals(rng)[:30]
    for _ in range(rng.choice((1, 1, 2, 3))):
        kind = {
            "uom": rng.choice((72, 72, 72, 72, 38, 169)),
            "powerOfTenMultiplier": rng.choice((0, 0, 3, -3)),
            "flowDirection": rng.choice((1, 1, 19, 4)),
            "accumulationBehaviour": rng.choice((4, 4, 4, 1)),
            "intervalLength": 900,
        }
        spans = intervals(rng)[:30] if rng.random() < 0.2 else spans
        rows = [(start, round(end.timestamp() - start.timestamp()), rng.randrange(9000)) for start, end in spans]
        series.append((rng.choice(("1001", "1001", "1001", "1002")), kind, rows))
    quality = f"<ReadingQuality><quality>{rng.choice((0, 8, 19))}</quality></ReadingQuality><value>"
    text = green_button_text(*series).replace("<value>", quality, 2)
    if rng.random() < 0.4:
        offsets = f"<dstOffset>3600</dstOffset><tzOffset>{rng.choice((0, -18000))}</tzOffset>"
        clock = f"<LocalTimeParameters><dstStartRule>360E2000</dstStartRule>{offsets}</LocalTimeParameters>"
        text = text.replace("</feed>", f"<entry><content>{clock}</content></entry></feed>")
    return encoded(rng, mutated_xml(rng, text))


def message(rng):
    return rng.choice((messages.version_1, messages.version_2, messages.version_3_0, messages.version_3_1))(rng)[
        "poll-1"
    ]


def archive(rng, depth=0):
    def member():
        if depth < 4 and rng.random() < 0.2:
            return archive(rng, depth + 1)
        return rng.choice((delimited, delimited, delimited, green_button, workbook, web_page, message))(rng)

    if rng.random() < 0.25:
        return mutated_bytes(rng, gzip.compress(member(), mtime=0))
    contents = [member() for _ in range(rng.choice((1, 1, 1, 2)))]
    contents += rng.choice(([], [], contents[:1], [b""], [b"Thank you for your download."]))
    names = ("{}.csv", "{}.csv", "{}.xml", "a/{}rtlbmp.csv", "../{}", "__MACOSX/._{}", "{}/", "{}[summary]", "\u00e9{}")
    return _zip(rng, {rng.choice(names).format(n): each for n, each in enumerate(contents)})


def _zip(rng, members):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as packed:
        method = rng.choice((*[zipfile.ZIP_DEFLATED] * 40, zipfile.ZIP_STORED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA))
        for name, content in members.items():
            packed.writestr(zipfile.ZipInfo(name), content, method)
    whole = data.getvalue()
    directory = whole.find(b"PK\1\2")  # it is small, and is what a reader trusts
    return mutated_bytes(rng, whole[:directory], 0.02) + mutated_bytes(rng, whole[directory:])


def _text(text):
    return escape(xml_safe(text))


def _each(form, values):
    """In the form, {0} is the value and {1} its number from 1."""
    return "".join(form.format(value, n) for n, value in enumerate(values, 1))


def _is_number(text):
    return re.fullmatch(r"-?[1-9][0-9]*(\.[0-9]+)?(e.[0-9]+)?|inf|nan", text)


def xlsx(rng, sheets):
    def cell(text, column, row):
        place = f"{chr(64 + column // 26) if column > 25 else ''}{chr(65 + column % 26)}{row}"
        if _is_number(text):  # styles 1 to 3 are a date, a time and a length of time
            style = (
                rng.randint(1, 3)
                if rng.random() < (0.5 if "e+" in text[:6] else 0.002)
                else int(text.startswith("45") and len(text) > 9)
            )
            return f'<c r="{place}" s="{style}"><v>{text}</v></c>'
        return f'<c r="{place}" t="inlineStr"><is><t>{_text(text)}</t></is></c>'

    main, links = f'xmlns="{_OFFICE}/spreadsheetml/2006/main"', f"{_OFFICE}/officeDocument/2006/relationships"
    listed = _each('<sheet name="Sheet{1}" sheetId="{1}" state="visible" r:id="r{1}"/>', sheets)
    linked = _each(f'<Relationship Id="r{{1}}" Type="{links}/worksheet" Target="worksheets/sheet{{1}}.xml"/>', sheets)
    package = f'<Relationships xmlns="{_OFFICE}/package/2006/relationships">{{}}</Relationships>'
    styles = _each('<xf numFmtId="{}"/>', (0, 22, 20, 46))
    members = {
        "[Content_Types].xml": f'<Types xmlns="{_OFFICE}/package/2006/content-types"/>',
        "_rels/.rels": package.format(f'<Relationship Id="r" Type="{links}/officeDocument" Target="xl/workbook.xml"/>'),
        "xl/workbook.xml": f'<workbook {main} xmlns:r="{links}"><sheets>{listed}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": package.format(linked),
        "xl/styles.xml": f"<styleSheet {main}><cellXfs>{styles}</cellXfs></styleSheet>",
    }
    for n, rows in enumerate(sheets, 1):
        cells = ("".join(cell(text, at, line) for at, text in enumerate(row)) for line, row in enumerate(rows, 1))
        data = _each('<row r="{1}">{0}</row>', cells)
        size = f'<dimension ref="A1:{rng.choice(("F60", "F60", "XFD1048576"))}"/>'
        members[f"xl/worksheets/sheet{n}.xml"] = f"<worksheet {main}>{size}<sheetData>{data}</sheetData></worksheet>"
    return members


def ods(rng, sheets):
    def repeats(what):
        count = rng.choice((0, 2, 1024, 16384, 2_000_000, 2**31, 10**30)) if rng.random() < 0.001 else 1
        return f'table:number-{what}-repeated="{count}"'

    def cell(text):
        value = f'"float" office:value="{text}"' if _is_number(text) else '"string"'
        inside = f"<text:p>{_text(text)}</text:p>"
        return f"<table:table-cell {repeats('columns')} office:value-type={value}>{inside}</table:table-cell>"

    def row(cells):
        return f"<table:table-row {repeats('rows')}>{''.join(map(cell, cells))}</table:table-row>"

    tables = _each('<table:table table:name="Sheet{1}">{0}</table:table>', ("".join(map(row, each)) for each in sheets))
    spaces = _each(f' xmlns:{{0}}="{_OPEN_DOCUMENT}:{{0}}:1.0"', ("office", "table", "text"))
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    return {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": f'<manifest:manifest xmlns:manifest="{_OPEN_DOCUMENT}:manifest:1.0"/>',
        "content.xml": f"<office:document-content{spaces}>{body}</office:document-content>",
    }
