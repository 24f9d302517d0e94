"""Working the explorer's controls from Python, as a browser would."""

import ast
import html
import re

import ipywidgets as widgets

from falllab.explorer.chart import Chart
from falllab.explorer.parts import CodeLine
from falllab.explorer.viewer import Viewer


def inside(widget, kind=widgets.Widget):
    found = [widget] if isinstance(widget, kind) else []
    return found + [w for child in getattr(widget, "children", []) for w in inside(child, kind)]


def control(panel, description):
    return next(w for w in inside(panel) if getattr(w, "description", "") == description)


def press(panel, name):
    """By its description or its tooltip."""
    buttons = inside(panel, widgets.Button)
    next(button for button in buttons if name in (button.description, button.tooltip)).click()


def markup(panel):
    return " ".join(widget.value for widget in inside(panel, widgets.HTML))


def text(panel):
    return html.unescape(re.sub(r"<[^>]*>", "", markup(panel))).replace("\xa0", " ")


def figure(panel):
    return inside(panel, Chart)[0].figure


def sheet(panel):
    return inside(panel, Viewer)[0].sheets[0]


def zoom(panel, start_s, end_s):
    figure(panel).plotly_relayout({"xaxis.range[0]": start_s, "xaxis.range[1]": end_s})


def code(panel):
    control(panel, "Show as code").value = True
    return inside(panel, CodeLine)[0].line


def run(source, **variables):
    """The open panel of the explorer that this code gives in a cell of its own."""
    *before, last = ast.parse(source).body
    exec(compile(ast.Module(before, []), "<cell>", "exec"), variables)
    explorer = eval(compile(ast.Expression(last.value), "<cell>", "eval"), variables)
    return explorer.children[explorer.selected_index]
