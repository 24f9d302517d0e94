"""The feed from a phone: every sample once and in order, whatever the phone and the network do."""

import socket

import numpy as np
import pytest
from made_up import textbook_fall
from phyphox_stand_in import StandIn, eight_digits, rows_of

from falllab import DataError
from falllab.phones import phyphox, remote
from falllab.phones.connection import Connection, is_address
from falllab.phones.feed import End, Restart, Silence

both = pytest.mark.parametrize("platform", ["android", "ios"])
NOISE = np.random.default_rng(0).normal(0, 0.02, (1200, 4)) * [0, 1, 1, 1]
ROWS = eight_digits(rows_of(textbook_fall(jitter=0.3)) + NOISE)
OTHER = eight_digits(ROWS + NOISE[::-1])  # the same times, and other values


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(remote, "_POLL_S", 0)
    monkeypatch.setattr(remote, "_RETRY_S", 0)
    monkeypatch.setattr(remote, "_FIRST_CONTACT_S", 0)


class AfterScript(End):
    def __init__(self, phone):
        super().__init__(60)
        self.phone = phone

    def is_past(self, by_s=0.0):
        return super().is_past() or (self.phone.finished.is_set() and not by_s)


def follow(script, platform="android"):
    """The samples on each clock, the notices as one text, and the phone."""
    takes, notices = [[]], []
    with StandIn(platform, script) as phone:
        for event in remote.phone_feed(Connection(phone.address), AfterScript(phone)):
            if isinstance(event, Restart):
                takes.append([])
                notices.append(event.notice)
            elif isinstance(event, Silence):
                notices.append(event.notice)
            elif isinstance(event, str):
                notices.append(event)
            elif len(event):
                takes[-1].append(event)
    assert {path.partition("?")[0] for path in phone.requests} == {"/config", "/get"}
    return [np.vstack(take) for take in takes if take], "\n".join(notices), phone


def same(takes, *expected):
    return len(takes) == len(expected) and all(map(np.array_equal, takes, expected))


def wait(steps=5):
    yield from range(steps)


@both
def test_only_new_samples_are_asked_for_under_the_names_in_config(platform):
    def script(phone):
        phone.open(names=("t 1", "a&x", "y=", "zé+"))
        yield from phone.play(ROWS)

    with StandIn(platform, script) as phone:
        phone.open(names=("t 1", "a&x", "y=", "zé+"))
        events = list(remote.phone_feed(Connection(phone.address), AfterScript(phone)))
    assert np.array_equal(np.vstack([e for e in events if isinstance(e, np.ndarray)]), ROWS)
    assert phone.sent < 1.02 * ROWS.size


@both
@pytest.mark.parametrize("from_s", [-0.03, 995, 99_995, 400_000])
def test_rounding_neither_loses_nor_repeats_a_sample(platform, from_s):
    rows = np.column_stack([from_s + np.arange(1200) / 500, ROWS[:, 1:]])
    takes, _, _ = follow(lambda phone: phone.play(rows, each=13), platform)
    assert same(takes, eight_digits(rows) if platform == "android" else rows)


@both
def test_buffers_of_unequal_length_stay_in_step(platform):
    def script(phone):
        lags = np.random.default_rng(1)
        for _ in phone.play(ROWS, each=20):
            phone.lag = (0, *lags.integers(0, 50, 3))
            yield
        phone.lag = (3, 0, 1, 0)
        yield
        phone.lag = (0, 0, 0, 0)

    assert same(follow(script, platform)[0], ROWS)


@both
def test_nulls_cost_only_their_own_rows(platform):
    rows = ROWS.copy()
    rows[[5, 96, 387, 388], [1, 2, 3, 3]] = np.nan
    rows[[290, 700], 0] = np.nan
    rows[800:1000, 2] = np.inf
    takes, said, _ = follow(lambda phone: phone.play(rows), platform)
    assert same(takes, rows[np.isfinite(rows).all(axis=1)])
    assert "Dropped 204 samples" in said


def test_zeros_before_the_first_report_and_a_step_back_are_left_out():
    rows = ROWS.copy()
    rows[:7, 1:] = 0
    rows[500, 0] = rows[497, 0]
    assert same(follow(lambda phone: phone.play(rows))[0], np.delete(rows, [*range(7), 500], 0))


@both
def test_a_late_start_and_a_pause(platform):
    def script(phone):
        yield from wait(8)
        yield from phone.play(ROWS[:500])
        phone.measuring = False
        yield from wait()
        yield from phone.play(ROWS[500:])

    takes, said, _ = follow(script, platform)
    assert same(takes, ROWS)
    assert said.count("press play") == said.count("is paused") == 1
    assert "s: the phone was paused" in said and "s: the phone was not measuring" in said


@both
@pytest.mark.parametrize("unseen", [0, 100, 900], ids=["stopped", "restarted", "overtaken"])
def test_cleared_data_starts_a_new_clock(platform, unseen):
    def script(phone):
        yield from phone.play(ROWS[:600])
        phone.clear()
        if unseen:
            phone.add(OTHER[:unseen])
        yield from wait(1 if unseen else 5)
        yield from phone.play(OTHER[unseen:], each=30)

    takes, said, _ = follow(script, platform)
    assert same(takes, ROWS[:600], OTHER) and said.count("cleared") == 1


@both
@pytest.mark.parametrize("names", [("acc_time", "accX", "accY", "accZ"), ("accX", "b", "c", "d")])
def test_a_switch_of_experiment_reads_the_names_again(platform, names):
    def script(phone):
        yield from phone.play(ROWS[:600])
        phone.open(names=names)
        yield from phone.play(OTHER)

    assert same(follow(script, platform)[0], ROWS[:600], OTHER)


def test_a_new_session_with_the_same_samples_repeats_none():
    def script(phone):
        yield from phone.play(ROWS[:600])
        phone.session += 1  # remote access was switched off and on
        yield from phone.play(ROWS[600:])

    assert same(follow(script)[0], ROWS)


@pytest.mark.parametrize("comes_back", [True, False])
def test_a_switch_to_no_gravity_is_never_judged(comes_back):
    def script(phone):
        yield from phone.play(ROWS[:600])
        phone.open("linear_acceleration")  # under the same names, as in the app
        phone.add(ROWS * [1, 0.1, 0.1, 0.1])
        config, seen = phone._config, []

        def counted_config():
            seen.append(config())
            if len(seen) == 3 and comes_back:
                phone.open()
                phone.add(OTHER)
            elif len(seen) == 3:
                phone.finished.set()
            return seen[-1]

        phone._config = counted_config
        yield from wait()

    if comes_back:
        takes, said, _ = follow(script)
        assert same(takes, ROWS[:600], OTHER) and said.count("without gravity") == 1
    else:
        with pytest.raises(DataError, match=r"without gravity.*Acceleration with g"):
            follow(script)


@pytest.mark.parametrize(
    "fault", ["drop", "cut", "stall", "trickle", (500, {}, ""), (200, {}, "<html>")], ids=str
)
def test_what_the_phone_kept_is_recovered(fault, monkeypatch):
    def script(phone):
        yield from phone.play(ROWS[:400])
        monkeypatch.setattr(phyphox, "_PATIENCE_S", 0.5)
        phone.fault = fault
        yield from phone.play(ROWS[400:800], each=200)
        monkeypatch.setattr(phyphox, "_PATIENCE_S", 10)
        phone.fault = None
        yield from wait(2)
        yield from phone.play(ROWS[800:])

    takes, said, _ = follow(script)
    assert same(takes, ROWS) and said.count("Lost the connection") == 1
    assert "not judged live. The phone kept 4.0 s" in said


@both
def test_buffers_that_overflow_leave_a_hole_and_no_new_clock(platform):
    def script(phone):
        phone.size = 250
        yield from phone.play(ROWS[:400], each=50)
        yield from wait()
        phone.add(ROWS[400:900])
        yield from phone.play(ROWS[900:], each=10)

    takes, said, _ = follow(script, platform)
    assert same(takes, np.vstack([ROWS[:400], ROWS[660:]])) and "cleared" not in said


def test_full_buffers_read_out_of_step_are_read_again():
    def script(phone):
        yield from phone.play(ROWS[:600])
        phone.rows = np.column_stack([ROWS[1:601, 0], ROWS[:600, 1:]])
        yield
        phone.rows = ROWS[:600]
        yield from phone.play(ROWS[600:])

    assert same(follow(script, "ios")[0], ROWS)


def test_only_the_last_hour_is_read():
    def script(phone):
        phone.add(np.vstack([ROWS, OTHER + np.array([3594, 0, 0, 0])]))
        yield from wait()

    (rows,), said, _ = follow(script)
    assert abs(rows[0, 0] - 6) < 0.03 and "Not judged before 6 s" in said
    assert "already holds 3600 s" in said


def test_a_reply_that_the_end_cuts_short_is_no_lost_connection():
    def script(phone):
        yield from phone.play(ROWS[:400])
        phone.fault = "drop"

    said = follow(script)[1]
    assert "ended before the phone's last reply" in said and "Retrying" not in said


def test_a_phone_that_measures_and_sends_nothing_is_reported(monkeypatch):
    def script(phone):
        yield from phone.play(ROWS[:600])
        monkeypatch.setattr(remote, "MAX_GAP_S", 0)
        yield from wait()

    assert "s: the phone sent no samples" in follow(script)[1]


@pytest.mark.parametrize(
    ("experiment", "message"),
    [
        ({"source": "linear_acceleration"}, "without gravity"),
        ({"source": "gyroscope"}, "does not read the accelerometer"),
        ({"parts": "xy"}, "does not keep the accelerometer's t or z"),
        ({"size": 1}, "too few"),
    ],
)
def test_an_unfit_experiment_is_refused(experiment, message):
    with StandIn() as phone, pytest.raises(DataError, match=f"{message}.*Acceleration with g"):
        phone.open(**experiment)
        list(remote.phone_feed(Connection(phone.address), End(30)))


@pytest.mark.parametrize("values", [NOISE[:, 1:], ROWS[:, 1:] / 9.81], ids=["linear", "in g"])
def test_samples_without_gravity_are_refused_whatever_config_says(values):
    with pytest.raises(DataError, match="no gravity"):
        follow(lambda phone: phone.play(np.column_stack([ROWS[:, 0], values])))


@pytest.mark.parametrize(
    "answer",
    [
        (404, {}, "no"),
        (200, {}, "<html>"),
        (200, {}, "[]"),
        (200, {}, '{"inputs": [1]}'),
        (200, {}, '{"inputs": [{"source": "accelerometer", "outputs": 3}]}'),
        (200, {}, '{"ok": true}'),
    ],
)
def test_another_kind_of_server_is_refused_at_once(answer):
    with StandIn() as server, pytest.raises(DataError, match="does not answer as phyphox"):
        server.fault = answer
        list(remote.phone_feed(Connection(server.address), End(30)))
    assert len(server.requests) == 1


def test_no_redirect_is_followed_and_no_proxy_used(monkeypatch):
    with StandIn() as phone, StandIn() as elsewhere:
        for variable in ["http_proxy", "HTTP_PROXY", "all_proxy"]:
            monkeypatch.setenv(variable, elsewhere.address)
        for variable in ["no_proxy", "NO_PROXY"]:
            monkeypatch.delenv(variable, raising=False)
        phone.fault = 302, {"Location": f"{elsewhere.address}/config"}, ""
        with pytest.raises(DataError, match="302"):
            list(remote.phone_feed(Connection(phone.address), End(30)))
    assert phone.requests == ["/config"] and elsewhere.requests == []


def test_an_address_where_nothing_listens():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(DataError, match=f"Cannot reach phyphox at http://{address}"):
            list(remote.phone_feed(Connection(address), End()))


# A Connection opens no socket until it is asked for something.
@pytest.mark.parametrize("host", ["192.0.2.7:8080", "192.0.2.7", "[::1]:80", "phone.local"])
@pytest.mark.parametrize("form", ["{}", "http://{}", " HTTP://{}/ ", "{}/"])
def test_the_ways_to_write_an_address(host, form):
    assert Connection(form.format(host)).address == f"http://{host}"


@pytest.mark.parametrize(
    "text",
    [
        *["", "8080", ":8080", "http://", "http://192.0.2", "http://0x7f", "192.0.2.7:99999"],
        *["https://192.0.2.7", "http://a@192.0.2.7", "http://192.0.2.7/control?cmd=clear"],
        *["http://a b", "http://[", "file:///x", "walk.zip", "192.0.2.300", "192.0.2.7:0"],
    ],
)
def test_what_is_no_address_is_refused(text):
    with pytest.raises(DataError, match="not a phone's address"):
        Connection(text)


def test_a_missing_file_is_not_taken_for_a_host():
    assert not any(map(is_address, ["walk.zip", "data/walk.csv", r"C:\walk.csv", "walk"]))
