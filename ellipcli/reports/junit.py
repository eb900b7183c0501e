"""The JUnit XML report.

Each batch is a test case. A rejection is a failure, and an untested batch an error.
"""

from math import isnan
from typing import BinaryIO
from xml.etree.ElementTree import Element, SubElement, tostring

from ellipcli.common.choices import Verdict
from ellipcli.common.phrases import visible
from ellipcli.reports import SCHEMA_VERSION
from ellipcli.reports.report import Report
from ellipcli.version import __version__


def write(report: Report, stream: BinaryIO, *, for_jenkins: bool = False) -> None:
    """Write a case for each batch, and one with an error for each unread input."""
    summary = report.summary
    unreadable = report.unreadable
    counts = (
        f'name="ellipcli" tests="{len(report) + len(unreadable)}" '
        f'failures="{summary["rejected"]}" '
        f'errors="{summary["untested"] + len(unreadable)}"'
    )
    stream.write(b'<?xml version="1.0" encoding="UTF-8"?>\n')
    stream.write(f"<testsuites {counts}>\n<testsuite {counts}>\n".encode())
    properties = Element("properties")
    versions = {"schema_version": SCHEMA_VERSION, "ellipcli_version": __version__}
    for name, value in (versions | report.settings).items():
        SubElement(properties, "property", name=name, value=visible(str(value)))
    _write_element(stream, properties)
    for place in range(len(report)):
        _write_element(stream, _case(report, place, for_jenkins))
    for source in unreadable:
        case = _named_case(source.source, source.source, for_jenkins)
        _problem(case, "error", "unreadable", source.error or "")
        _write_element(stream, case)
    warnings = [
        f"{source.source}: {text}"
        for source in report.inputs
        for text in source.warnings
    ]
    if warnings:
        errors = Element("system-err")
        errors.text = "\n".join(map(visible, warnings))
        _write_element(stream, errors)
    stream.write(b"</testsuite>\n</testsuites>\n")


def _write_element(stream: BinaryIO, element: Element) -> None:
    stream.write(tostring(element, encoding="unicode").encode() + b"\n")


def _problem(case: Element, tag: str, kind: str, message: str) -> None:
    text = visible(message)
    SubElement(case, tag, type=str(kind), message=text).text = text


def _named_case(source: str, name: str, for_jenkins: bool) -> Element:
    """A test case.

    For Jenkins its class has no dots, as Jenkins would otherwise show every file as
    `csv`.
    """
    classname = source.replace(".", "_") if for_jenkins else source
    return Element("testcase", classname=visible(classname), name=visible(name))


def _case(report: Report, place: int, for_jenkins: bool) -> Element:
    batches = report.batches
    view = report.view
    source = report.input_of(place).source
    case = _named_case(source, batches.label[place] or source, for_jenkins)
    verdict = batches.verdict[place]
    if verdict != Verdict.PASS:
        tag = "failure" if verdict == Verdict.REJECT else "error"
        _problem(case, tag, verdict, batches.reason[place])
    columns = {"n": batches.n} | batches.main_numbers()
    numbers = ((name, values.item(place)) for name, values in columns.items())
    lines = [" ".join(f"{name}={value}" for name, value in numbers if not isnan(value))]
    if batches.repairs[place]:
        lines.append(f"repaired: {visible(batches.repairs[place])}")
    if verdict == Verdict.PASS and batches.reason[place]:
        lines.append(visible(batches.reason[place]))
    changes = view.changes(place, most=len(batches.changes[place]))
    said = [("baseline", view.against_baseline(place))]
    said += [("changed", text) for text in changes]
    details = view.further_details(place)
    said += [(label.lower(), details.get(label)) for label in ("Tails", "Breaches")]
    lines += [f"{label}: {visible(text)}" for label, text in said if text]
    lines += [f"warning: {visible(text)}" for text in batches.warnings[place]]
    SubElement(case, "system-out").text = "\n".join(lines)
    return case
