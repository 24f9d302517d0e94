"""`falllab.watch`: what it returns, what it draws, and its account of the time not judged."""

import signal
import time
import tracemalloc
from types import SimpleNamespace

import nbformat
import numpy as np
import papermill
import pytest
from made_up import one_after_another, textbook_fall
from phyphox_stand_in import StandIn, rows_of

import falllab
from falllab.blind_spots import BlindSpot
from falllab.detectors.feed import Alarm
from falllab.detectors.watching import Watcher
from falllab.explorer import moving
from falllab.phones.feed import End, SampleFile, Silence, replay

FALL = textbook_fall(name="a fall")


def noisy_rest(from_s, seconds, rate_hz=50):
    time_s = from_s + np.arange(seconds * rate_hz) / rate_hz
    values = np.random.default_rng(from_s).normal([0, 9.8, 0], 0.03, (len(time_s), 3))
    return np.column_stack([time_s, values])


@pytest.fixture
def page(monkeypatch):
    """What a kernel with a person at it is given to show, in order."""
    shown = []

    def display(content, **_):
        shown.append(content)
        return SimpleNamespace(update=display)

    kernel = SimpleNamespace(get_parent=lambda: {"content": {"allow_stdin": True}})
    monkeypatch.setattr(moving, "get_ipython", lambda: SimpleNamespace(kernel=kernel))
    monkeypatch.setattr(moving, "display", display)
    return shown


def test_a_replayed_file_gives_the_alarms_of_detect(tmp_path, capsys):
    twice = one_after_another(FALL, FALL)
    falllab.watch(twice, save=tmp_path / "twice.csv")
    detector = falllab.detector("mehner")
    seen = falllab.watch(str(tmp_path / "twice.csv"), detector=detector)
    assert [alarm.impact_s for alarm in seen.alarms] == pytest.approx(detector.detect(twice))
    assert len(seen.alarms) == 2 and seen.alarms[1].reason in capsys.readouterr().out
    assert np.allclose(rows_of(seen.recording), rows_of(twice), rtol=0, atol=1e-12)


def test_an_impact_at_the_end_is_undecided():
    seen = falllab.watch(FALL, detector="mehner", seconds=5)
    assert seen.recording.duration_s == 5 and not seen.alarms
    assert any(note.startswith("Undecided") for note in seen.notes)
    assert seen.notes[-1].startswith("0 alarms and 1 undecided impact.")


def test_a_pause_tells_of_a_waiting_impact_and_counts_in_the_summary():
    rows, watcher = rows_of(FALL), Watcher(falllab.detector("mehner"))
    feed = [rows[:500], Silence("Paused."), Silence("Resumed.", 8.0), rows[500:]]
    notes = [event for event in watcher.run(feed) if isinstance(event, str)]
    waiting = "Undecided so far: an impact 0.9 s before the last sample."
    assert notes == ["Paused.", waiting, "Resumed."]
    assert watcher.summary().startswith("1 alarm. Judged")
    assert watcher.summary().endswith("No samples came for 8 s of the watch.")


def test_a_replay_at_full_speed_reports_in_the_order_of_time():
    notes = falllab.watch(one_after_another(FALL, FALL, gap_s=5)).notes
    assert [note.split()[0] for note in notes[:3]] == ["Fall", "Not", "Fall"]


def test_a_replay_keeps_time_and_skips_gaps():
    recording = one_after_another(FALL, FALL, gap_s=10**6)
    began_s = time.monotonic()
    chunks = list(replay(recording, 50, End(60)))
    assert time.monotonic() - began_s >= (12 + 2 + 12) / 50 - 0.01
    assert np.array_equal(np.vstack(chunks), rows_of(recording))


def test_an_interrupt_stops_the_moving_trace_and_returns_what_was_seen(page, monkeypatch):
    def draw(self, *arguments):
        usual(self, *arguments)
        if len(page) == 6:
            signal.raise_signal(signal.SIGINT)

    usual, handler = moving._View._draw, signal.getsignal(signal.SIGINT)
    monkeypatch.setattr(moving._View, "_draw", draw)
    rows = noisy_rest(0, 600)
    seen = falllab.watch(falllab.Recording(rows[:, 0], rows[:, 1:]))
    assert 0 < seen.recording.duration_s < 300
    # Three frames and the closing picture. The closing notes may find time for a frame too.
    assert len({picture.data for picture in page[::2]}) >= 4
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_phone_is_drawn_on_one_clock_across_a_clear(page):
    def script(phone):
        phone.add(rows_of(FALL))
        yield from range(3)
        phone.clear()
        yield from range(4)
        phone.add(rows_of(FALL))
        yield from range(4)
        signal.raise_signal(signal.SIGINT)

    with StandIn("ios", script) as phone:
        seen = falllab.watch(phone.address, seconds=120)
    assert [alarm.impact_s for alarm in seen.alarms] == pytest.approx([4, 19], abs=0.1)
    assert len(seen.recording.segments()) == 2
    assert "2 alarms" in page[-2].metadata["alt"]
    assert seen.alarms[1].reason in " ".join(page[-1]["text/plain"].split())


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("missing.csv", {}, "missing.csv"),
        (FALL, {"speed": 0}, "speed"),
        (FALL, {"seconds": "9"}, "seconds"),
        (FALL, {"detector": 3}, "no detector"),
    ],
)
def test_mistakes(source, options, message):
    with pytest.raises(falllab.DataError, match=message):
        falllab.watch(source, **options)


def test_papermill_does_not_wait_and_keeps_one_picture(tmp_path):
    falllab.watch(FALL, save=tmp_path / "fall.csv")
    cell = nbformat.v4.new_code_cell("import falllab\nseen = falllab.watch('fall.csv', speed=1e-6)")
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), tmp_path / "in.ipynb")
    options = {"kernel_name": "python3", "language": "python", "progress_bar": False}
    done = papermill.execute_notebook(
        tmp_path / "in.ipynb", None, cwd=tmp_path, execution_timeout=300, **options
    )
    picture, text = done.cells[0].outputs
    assert "fall.csv: 1 alarm" in picture.metadata["image/png"]["alt"]
    assert "Fall at 4.0" in text.data["text/plain"]


@pytest.mark.parametrize("chunk", [7, 150, 10**6])
def test_the_time_not_judged_is_that_of_a_scan(chunk):
    rows = np.vstack([noisy_rest(0, 20), noisy_rest(21, 19), noisy_rest(50, 1), noisy_rest(60, 40)])
    rows[2500:3100, 1:] = rows[2500, 1:]
    detector = falllab.detector("mehner")
    scan = detector.scan(falllab.Recording(rows[:, 0], rows[:, 1:]))
    watcher = Watcher(detector)
    events = watcher.run(rows[start : start + chunk] for start in range(0, len(rows), chunk))
    spots = [event for event in events if isinstance(event, BlindSpot)]
    assert len(spots) >= 4 and spots == scan.unjudged
    assert watcher.judged_s == pytest.approx(scan.judged_s)


def test_an_alarm_that_is_pending_at_the_end_or_at_an_error_is_not_lost():
    def failing(rows):
        yield rows
        raise falllab.DataError("gone")

    detector = falllab.detector()
    for end_s in np.arange(4, 12, 0.1):  # the shortest part in which only `finish` raises it
        part, live = FALL.between(0, end_s), detector.live()
        if not live.feed(part.time, part.acceleration) and (pending := live.finish()):
            break
    assert pending
    assert [e for e in Watcher(detector).run([rows_of(part)]) if isinstance(e, Alarm)] == pending
    events = []
    with pytest.raises(falllab.DataError, match="gone"):
        events.extend(Watcher(detector).run(failing(rows_of(part))))
    assert [event for event in events if isinstance(event, Alarm)] == pending


def test_memory_does_not_grow(tmp_path):
    def feed():
        for second in range(0, 1200, 10):
            if second in (200, 1190):
                held.append(tracemalloc.get_traced_memory()[0])
            yield noisy_rest(second, 10)

    held, watcher = [], Watcher(falllab.detector())
    tracemalloc.start()
    try:
        with SampleFile(tmp_path / "long.csv") as file:
            for _ in watcher.run(feed(), file):
                pass
    finally:
        tracemalloc.stop()
    assert held[1] - held[0] < 300_000  # the samples in between take 1.6 MB
