"""How long the explorer takes to answer a control, on MobiFall, without the browser's time."""

from statistics import median
from time import perf_counter

import ipywidgets as widgets

import falllab

TARGET_S = 0.2


def controls(widget: widgets.Widget) -> list[widgets.Widget]:
    return [widget, *(w for child in getattr(widget, "children", []) for w in controls(child))]


def redraw_s(panel: widgets.Widget, description: str, values: list[float]) -> float:
    slider = next(w for w in controls(panel) if getattr(w, "description", "") == description)
    times_s = []
    for value in values * 5:
        started = perf_counter()
        slider.value = value
        times_s.append(perf_counter() - started)
    return median(times_s)


def main() -> None:
    trials = falllab.load("mobifall")
    traces, thresholds = falllab.explore(trials, panel="thresholds", features=["SV", "AV"]).children
    started = perf_counter()
    falllab.evaluate("figueiredo", trials, "fixed")
    rescan_s = perf_counter() - started

    times_s = {"threshold slider": redraw_s(thresholds, "CA (°)", [60, 65])}
    wrong = next(w for w in controls(thresholds) if isinstance(w, widgets.Select))
    wrong.index = 0
    times_s["threshold slider, a trace open"] = redraw_s(thresholds, "CA (°)", [70, 75])
    times_s["filter slider, two features"] = redraw_s(traces, "Low-pass", [2, 8])
    for name, time_s in times_s.items():
        print(f"{name:<32}{time_s:.3f} s (target: about {TARGET_S} s)")
    ratio = rescan_s / times_s["threshold slider"]
    print(f"A threshold slider is {ratio:.0f} times faster than scanning the data set again.")


if __name__ == "__main__":
    main()
