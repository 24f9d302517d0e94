"""Text on its way into a page: HTML that cannot act, equations, and our plain docstrings."""

from __future__ import annotations

import html
import re
import string
from xml.etree.ElementTree import tostring

from latex2mathml.converter import convert_to_element

_TAG = re.compile(r"<(/?)([a-zA-Z][\w-]*)(\s[^<>]*|/)?>|<")
_IN_PROSE = "br|kbd|sub|sup|details|summary"
_IN_OUTPUT = "table|caption|thead|tbody|tfoot|tr|th|td|p|br|b|i|em|strong|code|pre|ul|ol|li|sub|sup"
_NAMES = r"[a-z_]\w*(?:(?:, | and )[a-z_]\w*)*"
_CODE = re.compile(r"`+([^`]+)`+")


def literal(text: str) -> str:
    """Text that Markdown shows as it is."""
    marks = {ord(mark): f"\\{mark}" for mark in string.punctuation}
    return " ".join(text.split()).translate(marks)


def without_directives(markdown: str) -> str:
    """To MyST, a fence such as ```{python} is an order. To Jupyter and GitHub it is code."""
    return re.sub(r"(```|~~~)[^\S\n]*\{([\w-]*)[^\n]*", r"\1\2", markdown)


def prose_html(text: str) -> str:
    """HTML found in Markdown: a few bare tags stay tags, and all others are shown as text."""
    text = re.sub("<!--.*?-->", "", text, flags=re.DOTALL)
    return re.sub(rf"<(?!/?({_IN_PROSE}) ?/?>)", "&lt;", text)


def inert_html(text: str) -> str:
    """An output's tables and text, without its scripts, styles and requests."""

    def kept(tag: re.Match[str]) -> str:
        closing, name, attributes = tag.groups("")
        if not re.fullmatch(_IN_OUTPUT, name, re.IGNORECASE):
            return " " if name else "&lt;"
        spans = re.findall(r' (?:col|row)span="\d+"', attributes)
        return f"<{closing}{name}{''.join(spans)}>"

    text = re.sub(r"(?is)<(script|style)\b.*?</\1\s*>|<!--.*?-->|<!doctype.*?>", "", text)
    return f'<div class="output html">{_TAG.sub(kept, text)}</div>'


def mathml(latex: str, block: bool) -> str:
    """An equation that a browser sets by itself, with no script or font to fetch."""
    equation = convert_to_element(latex, display="block" if block else "inline")
    for element in equation.iter():  # the library's own serialiser leaves \text{<b>} unescaped
        element.text = element.text and html.unescape(element.text)
        if element.tag == "mo" and element.text in ("|", "‖"):  # else spaced like a plus sign
            element.attrib.update(lspace="0", rspace="0")
        for name in ("href", "style"):
            element.attrib.pop(name, None)
    return tostring(equation, encoding="unicode")


def docstring_as_rst(docstring: str) -> str:
    """Prose, `code`, lists, indented examples and "name: meaning" lines, as reStructuredText."""
    blocks = []
    for paragraph in re.split(r"\n\s*\n", docstring.strip("\n")):
        if paragraph.startswith("  "):
            blocks.append(f"::\n\n{paragraph}")
            continue
        # A list item starts a line. A name starts a line that follows a full stop.
        for part in re.split(rf"\n(?=- )|(?<=\.)\n(?={_NAMES}: )", paragraph):
            part = " ".join(part.split())
            if part.startswith("- "):
                blocks.append(f"- {_inline(part[2:])}")
            elif blocks and re.match(f"{_NAMES}: ", part):
                for entry in re.split(rf"(?<=\.) (?={_NAMES}: )", part):
                    names, _, meaning = entry.partition(": ")
                    term = re.sub(r"\b(?!and\b)\w+", r"``\g<0>``", names)
                    blocks.append(f"{term}\n   {_inline(meaning)}")
            else:
                blocks.append(_inline(part))
    return "\n\n".join(blocks) + "\n"


def _inline(text: str) -> str:
    pieces = _CODE.split(text)
    pieces[::2] = [re.sub(r"[^\w\s]|_", r"\\\g<0>", prose) for prose in pieces[::2]]
    pieces[1::2] = [rf"\ ``{code.strip()}``\ " for code in pieces[1::2]]
    return "".join(pieces).removesuffix("\\ ")
