"""Several recordings in a table, batched clocks, long names, small units and compressed files."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import warnings

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from dataset_samples import mobifall
from hypothesis import given
from hypothesis import strategies as st
from test_phones import GRAVITY, MOTION, SPIN, TOTAL, named, sensor_logger, zipped
from test_phones import TIME as APP_TIME

import falllab
from falllab import DataError, DataWarning
from falllab.cli.detect import detect
from falllab.phones import files

pytestmark = pytest.mark.filterwarnings("error::falllab.DataWarning")

G = 9.80665
ROWS = np.arange(1000)
TIME = ROWS / 50
XYZ = np.round(np.array([1, -2, 9.55]) + 0.2 * np.sin(np.outer(TIME, [3, 5, 7])), 4)
FRAME = pd.DataFrame({"time": TIME, **named("{}", XYZ)})
OTHER = FRAME.assign(y=FRAME.z, z=FRAME.y)
CLEAN = FRAME.to_csv(index=False, lineterminator="\n")
BODY = CLEAN.partition("\n")[2]


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, name="mine.csv", **options):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return falllab.read(tmp_path / name, **options)

    return save_and_read


def assert_clean(recording, note="", atol=1e-6):
    np.testing.assert_allclose(recording.time, TIME, atol=1e-6)
    np.testing.assert_allclose(recording.acceleration, XYZ, atol=atol)
    assert note in " ".join(recording.notes)


def quietly(read, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return read(*arguments, **options)


def in_turns(column, values=("A", "B"), rows=1, later_s=0.007):
    mine, other = FRAME.assign(**{column: values[0]}), OTHER.assign(**{column: values[1]})
    both = pd.concat([mine, other.assign(time=TIME + later_s)])
    return both.iloc[np.argsort(both.index // rows, kind="stable")]


@pytest.mark.parametrize("column", ["device", "Phone ID", "imu_no", "quelle"])
@pytest.mark.parametrize("values", [("A", "B"), (1, 2), ("acc_left", "acc_right")])
@pytest.mark.parametrize(("rows", "later_s"), [(1, 0.007), (1, 0), (10, 0.007), (250, 0), (1, 900)])
def test_recordings_in_turns_are_refused_until_one_is_picked(read, column, values, rows, later_s):
    table = in_turns(column, values, rows, later_s)
    with pytest.raises(DataError, match=f"'{column}' has '{values[0]}', '{values[1]}'.*--pick"):
        read(table)
    assert_clean(read(table, pick=f"{column}={values[0]}"), "Kept only the rows")


@pytest.mark.parametrize("column", ["device", "quelle"])
def test_a_device_that_joins_later_is_noticed(read, column):
    table = in_turns(column)
    with pytest.raises(DataError, match=column):
        read(table[(table[column] == "A") | (table.time > 9)])


@pytest.mark.parametrize("pick", ["B", "DEVICE = b", "5=B", {"device": "B"}])
def test_ways_to_pick(read, pick):
    table = in_turns("device")
    for recording in (read(table, pick=pick), falllab.read(table, pick=pick)):
        np.testing.assert_allclose(recording.acceleration, XYZ[:, [0, 2, 1]])


@pytest.mark.parametrize(
    ("pick", "cause"),
    [("device=C", "one of 'A', 'B'"), ("who=A", "no column 'who'"), ("C", "no column has")],
)
def test_a_wrong_pick(read, pick, cause):
    with pytest.raises(DataError, match=cause):
        read(in_turns("device"), pick=pick)


@pytest.mark.parametrize("column", ["subject", "trial", "wer"])
def test_stacked_recordings_are_read_with_a_warning(read, column):
    table = pd.concat([OTHER.assign(**{column: 1}), FRAME.assign(**{column: 2})])
    with pytest.warns(DataWarning) as caught:
        assert len(read(table)) == 2000
    assert f"'{column}' has '1', '2'" in str(caught[0].message)
    assert_clean(read(table, pick=f"{column}=02"))


def test_two_picks(read):
    table = pd.concat(
        (FRAME if (subject, trial) == (2, 1) else OTHER).assign(subject=subject, trial=trial)
        for subject in (1, 2, 3)
        for trial in (1, 2)
    )
    assert "'subject' has" in " ".join(quietly(read, table).notes)
    assert_clean(read(table, pick="subject=2,trial=1"))


@pytest.mark.parametrize(
    "labels",
    [
        {"activity": np.array(["walk", "sit"])[ROWS // 30 % 2]},
        {"label": np.array(["acceleration", "braking"])[ROWS // 10 % 2]},
        {"trial": ROWS // 100, "subject": "P1"},
        {"position": np.array(["hand", "bag"])[ROWS // 300 % 2]},
        {"accuracy": ROWS % 2 + 2, "packet": ROWS % 4, "id": ROWS},
        {"device": np.where(ROWS % 10, "", "A")},
    ],
)
def test_labels_along_one_clock_are_one_recording(read, labels):
    assert_clean(read(FRAME.assign(**labels)))


@pytest.mark.parametrize("column", ["sensor", "type"])
@pytest.mark.parametrize(
    "values",
    [("ACC", "GYR"), ("TYPE_ACCELEROMETER", "TYPE_LINEAR_ACCELERATION"), ("K6 Accel", "AK9 Mag")],
)
@pytest.mark.parametrize("rows", [1, 1000])
def test_the_accelerometer_s_rows_are_chosen(read, column, values, rows):
    assert_clean(read(in_turns(column, values, rows)), f"passed over '{values[1]}'")


def arrivals(sizes, late_s=0.0, apart_s=0.001):
    """Each batch is stamped when its last row has been measured."""
    ends = np.cumsum(sizes).clip(max=1000)
    batch = ends.searchsorted(ROWS, side="right")
    late = np.random.default_rng(0).uniform(0, late_s, len(ends))
    return (TIME[ends - 1] + late)[batch] + apart_s * (ROWS - batch.searchsorted(batch))


@pytest.mark.parametrize("size", [5, 16, 64, 250])
@pytest.mark.parametrize(
    ("per_s", "origin", "apart_s"),
    [(1, 0, 0.001), (1e3, 0, 0.001), (1e3, 1.7e12, 0.0003), (1e9, 1.7e18, 2e-5), (1e6, 5e9, 1e-5)],
)
@pytest.mark.parametrize("first_row", [False, True])
def test_batches_are_spread_out(read, size, per_s, origin, apart_s, first_row):
    stamps = TIME[ROWS // size * size] + apart_s * (ROWS % size)
    stamps = stamps if first_row else arrivals([size] * 200, apart_s=apart_s)
    with pytest.warns(DataWarning) as caught:
        recording = read(FRAME.assign(time=(origin + stamps * per_s).round(0 if per_s > 1 else 6)))
    assert "stamped on arrival" in str(caught[0].message)
    np.testing.assert_allclose(recording.time, TIME, atol=0.02)
    np.testing.assert_array_equal(recording.acceleration, XYZ)


@pytest.mark.parametrize(
    ("per_s", "longer"), [(1e3, "seconds"), (1e6, "milliseconds"), (1e9, "microseconds")]
)
@pytest.mark.parametrize("size", [100, 250])
def test_long_batches_are_not_taken_for_takes_in_a_longer_unit(read, size, per_s, longer):
    stamps = arrivals([size] * 10, apart_s=0.0002) * per_s
    with pytest.warns(DataWarning) as caught:
        recording = read(FRAME.assign(time=stamps.round(1)))
    assert f"could also be in {longer}" in str(caught[0].message)
    np.testing.assert_allclose(recording.time, TIME, atol=1e-6)


def test_a_batch_s_few_milliseconds_are_not_taken_for_batches_in_seconds():
    stamps = (1e3 * arrivals([250] * 4, apart_s=1e-5)).round()
    assert_clean(quietly(falllab.read, FRAME.assign(time=stamps)), "in milliseconds")


@given(st.integers(10, 100), st.floats(0, 0.3), st.sampled_from([0, 0.0002, 0.001]))
def test_uneven_and_late_batches(size, late, apart_s):
    sizes = np.random.default_rng(size).integers(0.7 * size, 1.3 * size, 200)
    stamps = np.maximum.accumulate(arrivals(sizes, late * size / 50, apart_s))
    recording = quietly(falllab.read, FRAME.assign(time=stamps))
    np.testing.assert_allclose(recording.time, TIME, atol=0.02 + 2 * late * size / 50)
    assert np.diff(recording.time).max() < 0.04


def test_a_lost_batch_stays_a_hole():
    kept = ROWS // 50 != 7
    recording = quietly(falllab.read, FRAME.assign(time=arrivals([50] * 20))[kept])
    np.testing.assert_allclose(recording.time, TIME[kept], atol=1e-6)


def test_batches_that_begin_midway():
    recording = quietly(falllab.read, FRAME.assign(time=arrivals([1] * 700 + [50] * 6)))
    np.testing.assert_allclose(recording.time, TIME, atol=1e-6)


@pytest.mark.parametrize(
    ("rate_hz", "on", "period_s"), [(50, 50, 3), (500, 100, 1), (50, 250, 600)]
)
def test_a_sensor_that_records_in_takes_keeps_its_holes(rate_hz, on, period_s):
    time = ROWS // on * period_s + ROWS % on / rate_hz
    values = np.array([1, -2, 9.55]) + 0.2 * np.sin(np.outer(time, [3, 5, 7]))
    recording = quietly(falllab.read, pd.DataFrame({"time": time * 1e3, **named("{}", values)}))
    np.testing.assert_allclose(recording.time, time, atol=1e-6)


def test_an_uptime_that_looks_like_a_date(read):
    assert read(FRAME.assign(time=1234567890 + 2 * ROWS)).rate_hz == pytest.approx(500)
    with pytest.warns(DataWarning) as caught:
        read(FRAME.assign(time=1234567890 + ROWS))
    assert "could also be in milliseconds" in str(caught[0].message)


UNTIMED = FRAME.drop(columns="time").to_csv(index=False)


@pytest.mark.parametrize(
    "title",
    [
        "Made by Logger v2.1 at 50 Hz  Filter Normal\nStart Time 10:00:00",
        "# Sampling Rate: 20ms",
        "Sample rate (Hz),50\nRange,8 g",
        "fs=50\nlow-pass filter 5 Hz",
        "Sampling interval: 0.02 s",
        "Accelerometer 50,0 Hz, gyroscope 100 Hz",
        "SampleRate: 0.05 kHz\nCPU 16 MHz",
    ],
)
def test_a_rate_above_the_header(read, title):
    assert_clean(read(f"{title}\n{UNTIMED}"), "rate of 50 Hz")


@pytest.mark.parametrize("title", ["50 Hz or 100 Hz", "Cut-off frequency: 20 Hz", "Heart rate 70"])
def test_an_unclear_rate_is_not_taken(read, title):
    with pytest.raises(DataError, match="no time column"):
        read(f"{title}\n{UNTIMED}")


@pytest.mark.parametrize(
    ("clock", "pattern"),
    [
        ("HEADER_TIME_STAMP", "{}"),
        ("SampleTimeFine", "Acc_{}_array"),
        ("xsens_timestamp", "xsens_acc_{}_cal"),
        ("time_list", "LSM6DSO Accelerometer.{} [m/s²]"),
        ("Time", "imu.acc{}.value"),
        ("acc_time", "a{}_raw"),
        ("t", "wrist_acc_{}"),
    ],
)
def test_words_round_a_name(read, clock, pattern):
    table = pd.DataFrame({"mag_time": 7, clock: TIME, **named(pattern, XYZ)})
    assert_clean(read(table))
    table = table.assign(**named("ak099_mag_{}_cal", 5 * XYZ), **named("imu_lin_acc_{}_cal", XYZ))
    if "raw" not in pattern:
        assert_clean(read(table))


def test_two_accelerometers_are_not_chosen_between(read):
    for one, other in [("Accel_LN_{}_CAL", "Accel_WR_{}_CAL"), ("wrist_acc_{}", "hip_acc_{}")]:
        with pytest.raises(DataError, match="several sets"):
            read(pd.DataFrame({"time": TIME, **named(one, XYZ), **named(other, XYZ)}))


def test_rows_that_end_in_a_semicolon(read):
    assert_clean(read(CLEAN.replace("\n", ";\r\n")))
    with pytest.warns(DataWarning, match="a label, a label, time, x, y, z"):
        assert_clean(read("".join(f"7,Sitting,{row};\n" for row in BODY.splitlines())))


@pytest.mark.parametrize(
    ("per_g", "note"),
    [
        *[(counts, f"{counts:,} counts") for counts in (64, 256, 1024, 4096, 16384)],
        (1000, "is in mg"),
        (100 * G, "is in cm/s²"),
    ],
)
def test_small_units_are_found_by_gravity(read, per_g, note):
    values = (XYZ / G * per_g).round(2 if per_g % 1 else 0)
    assert_clean(quietly(read, FRAME.assign(**named("{}", values))), note, atol=G / per_g)


def test_a_stated_cm_s2(read):
    assert_clean(read(pd.DataFrame({"t": TIME, **named("{} (cm/s^2)", XYZ * 100)})))


@pytest.mark.parametrize(
    "values",
    [XYZ / G * 3000, 2048 + XYZ / G * 800, (XYZ - XYZ.mean(axis=0)) * 4096, 512 + XYZ / G * 100],
)
def test_counts_that_gravity_does_not_confirm_are_refused(read, values):
    with pytest.raises(DataError, match="gravity"):
        read(FRAME.assign(**named("{}", values.round())))


def test_counts_with_their_thousands_grouped_are_refused(read):
    table = FRAME.assign(**named("{}", (XYZ / G * 4096).round().astype(int)))
    with pytest.raises(DataError, match="thousands separators"):
        read(table.assign(z=table.z.map("{:,}".format)))


def test_gravity_is_found_in_jumps_that_swing_the_phone(read):
    landing = np.sin(2 * np.pi * 1.5 * TIME).clip(0) ** 2
    values = np.column_stack([4 * np.sin(23 * TIME), 20 * landing, 7 * np.sin(31 * TIME)])
    assert "in m/s²" in " ".join(quietly(read, FRAME.assign(**named("{}", values))).notes)


def tarred(members, mode="w:gz"):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode=mode) as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_compressed_files(read, tmp_path, monkeypatch, suffix, module):
    packed = module.compress(CLEAN.encode("utf-16"))
    assert_clean(read(packed, f"a.csv.{suffix}"))
    assert_clean(falllab.read(tmp_path))
    assert_clean(read(tarred({"top/a.csv": CLEAN.encode()}, f"w:{suffix}"), f"a.tar.{suffix}"))
    with pytest.raises(DataError, match="cut off"):
        read(packed[:-50])
    with pytest.raises(DataError, match="200 times its packed size"):
        read(module.compress(b"0" * 12_000_000))
    monkeypatch.setattr(files, "MAX_FILE_BYTES", len(CLEAN))
    with pytest.raises(DataError, match="past the limit"):
        read(packed)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("x,y,z\n" + "0.01,0.02,-0.01\n" * 200, "no gravity"),
        (FRAME.assign(time=ROWS, z=FRAME.z - 9.55, x=0, y=0), "no gravity"),
        ("t,x,y,z\n0.0\n0.02\n0.04\n", "times but no values"),
        ("t;x;y;z\n10:00:00.0\n10:00:00.1\n10:00:00.2\n", "times but no values"),
        ("t,x,y,z\n0.0,,,\n0.02,,,\n", "times but no values"),
        ("t;x;y;z\n" + BODY, "same separator"),
    ],
    ids=range(6),
)
def test_the_real_cause_is_named(read, content, cause):
    with pytest.raises(DataError, match=cause):
        read(content)


def assert_total(recording):
    np.testing.assert_allclose(recording.acceleration, TOTAL, atol=1e-6)


@pytest.mark.parametrize("platform", ["android", "ios"])
def test_sensor_logger_with_a_watch_and_headphones(tmp_path, platform):
    tables = sensor_logger(platform)
    worn = {"seconds_elapsed": APP_TIME, "yaw": 0, "pitch": 1, "roll": 1}
    for stem in ("acceleration", "gravity", "rotationRate"):
        worn |= named(stem + "{}", 2 * SPIN, "XYZ")
    tables |= {"WristMotion": worn, "Headphone": worn, "WatchGyroscope": tables["Gravity"]}
    tables["WatchTotalAcceleration"] = tables["Gravity"]
    members = {f"{name}.csv": pd.DataFrame(t).to_csv(index=False) for name, t in tables.items()}
    recording = falllab.read(zipped(tmp_path / "a.zip", members))
    assert_total(recording)
    np.testing.assert_allclose(recording.angular_velocity, SPIN)
    assert "'Headphone.csv', 'WatchGyroscope.csv'" in recording.notes[0]
    with pytest.raises(DataError, match="not the phone's"):
        falllab.read(zipped(tmp_path / "b.zip", {"WristMotion.csv": members["WristMotion.csv"]}))


@pytest.mark.parametrize(
    ("platform", "standardised"), [("android", False), ("ios", False), ("ios", True)]
)
def test_sensor_logger_s_combined_csv(read, platform, standardised):
    table = pd.DataFrame(
        {"seconds_elapsed": APP_TIME, **named("wristMotion_gravity{}", SPIN, "XYZ")}
    )
    for sensor, columns in sensor_logger(platform, standardised).items():
        for name in columns.keys() & {*"xyz", "yaw", "pitch", "roll"}:
            table[f"{sensor[0].lower()}{sensor[1:]}_{name}"] = columns[name]
    assert_total(read(table))
    if platform == "ios":
        table = table.drop(columns=table.filter(like="orientation"))
        with pytest.raises(DataError, match=r"combined CSV.*opposite signs"):
            read(table)
        raw = TOTAL if standardised else -TOTAL / G
        assert_total(read(table.assign(**named("accelerometerUncalibrated_{}", raw))))


def test_phyphox_s_quaternion_is_no_recording(tmp_path):
    members = {
        "Accelerometer.csv": {"Time (s)": APP_TIME, **named("{} (m/s^2)", TOTAL, "XYZ")},
        "Lage.csv": {"Time (s)": APP_TIME, "w": 0.6, "x": 0, "y": 0.8, "z": 0},
    }
    members = {name: pd.DataFrame(table).to_csv(index=False) for name, table in members.items()}
    assert_total(falllab.read(zipped(tmp_path / "a.zip", members)))


def test_apple_s_signs_are_known_by_their_names(read):
    toolbox = pd.DataFrame({"time": APP_TIME, **named("gF{}", -TOTAL / G), "gFTotal": 1})
    assert_total(read(toolbox))
    assert_total(read(toolbox, columns="time,-gFx,-gFy,-gFz"))
    motion = named("userAcceleration.{}", -MOTION / G) | named("gravity.{}", -GRAVITY / G)
    assert_total(read(pd.DataFrame({"timestamp": APP_TIME, **motion})))


def test_labels_pick_each_person_and_allow_an_unknown_age(tmp_path):
    table = pd.concat([OTHER.assign(who="P1"), FRAME.assign(who="P2")])
    table.to_csv(tmp_path / "both.csv.gz", index=False)
    (tmp_path / "labels.csv").write_text(
        "file,subject,activity,fall,pick,age\n"
        "both.csv.gz,P1,walk,no,who=P1,n/a\nboth.csv.gz,P2,trip,yes,who=P2,31\n"
    )
    trials = falllab.load(tmp_path)
    assert_clean(trials["both.csv[who=P2]"])
    np.testing.assert_array_equal(trials.index["age"], [np.nan, 31])


@pytest.mark.parametrize("form", ["folder", "zip", "tar"])
@pytest.mark.parametrize(
    ("top", "extra"), [("set", ("SIT", 2)), ("set", ("FOL", 45)), ("MobiAct_v2", ("WAL", 2))]
)
def test_mobiact_is_not_taken_for_mobifall(tmp_path, form, top, extra):
    trials = mobifall(age=50) | mobifall(*extra)
    members = {f"{top}/Raw Data/{name.partition('/')[2]}": text for name, text in trials.items()}

    def load(members):
        if form == "zip":
            return falllab.load(zipped(tmp_path / "a.zip", members))
        if form == "tar":
            (tmp_path / "a.tgz").write_bytes(tarred(members))
            return falllab.load(tmp_path / "a.tgz")
        for name, content in members.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(content)
        return falllab.load(tmp_path)

    with pytest.raises(DataError, match="holds MobiAct, which is not MobiFall"):
        load(members)
    both = quietly(load, members | {f"other/{name}": text for name, text in mobifall().items()})
    assert both.index[["trial", "age"]].to_numpy().tolist() == [["FOL_2_1", 26]]


FALLS = {
    "clean.csv": "",
    "stamped-in-bursts.csv": "stamped on arrival",
    "uptime-ms-500hz.csv": "milliseconds",
    "physics-toolbox-ios.csv": "Apple's signs",
    "chip-names.csv": "BMI160_Acc",
    "calibrated-units-row.csv": "",
    "rows-end-in-semicolon.txt": "no header",
    "counts-8192.csv": "8,192 counts",
    "milli-g-unlabelled.csv": "is in mg",
    "list-suffix.csv": "",
    "header-time-stamp.csv": "",
    "rate-in-preamble.csv": "50 Hz",
    "compressed.csv.gz": "",
    "sensor-logger-with-watch.zip": "'Headphone.csv', 'WristMotion.csv'",
    "phyphox-with-orientation.zip": "",
}
REFUSED = {
    "two-devices.csv": ("'device'", "--pick"),
    "free-acceleration.csv": ("no gravity",),
    "times-only.csv": ("times but no values",),
}
UNJUDGED = [
    "hole-over-the-impact.csv",
    "frozen-values.csv",
    "zeros-from-midway.csv",
    "two-hertz.csv",
]


def report(path, *options):
    return json.loads(CliRunner().invoke(detect, [str(path), "--json", *options]).stdout)


def test_every_awkward_file_is_tested(awkward_files):
    tested = {*FALLS, *REFUSED, *UNJUDGED, "two-people-stacked.csv", "README.md"}
    assert {path.name for path in awkward_files.iterdir()} == tested


@pytest.mark.parametrize("file", FALLS)
def test_awkward_falls(awkward_files, file):
    found = report(awkward_files / file)
    assert found["falls"] == pytest.approx([5.5], abs=0.03)
    assert FALLS[file] in " ".join(found["assumptions"] + found["warnings"])
    mine, clean = (quietly(falllab.read, awkward_files / name) for name in (file, "clean.csv"))
    medians = [np.median(each.acceleration[each.time < 4], axis=0) for each in (mine, clean)]
    np.testing.assert_allclose(*medians, atol=0.02)


@pytest.mark.parametrize("file", REFUSED)
def test_awkward_refusals(awkward_files, file):
    assert all(words in report(awkward_files / file)["error"] for words in REFUSED[file])


def test_awkward_picks(awkward_files):
    stacked = awkward_files / "two-people-stacked.csv"
    assert "'subject'" in report(stacked)["warnings"][0]
    for path, pick in [(stacked, "subject=P2"), (awkward_files / "two-devices.csv", "device=A")]:
        assert report(path, "--pick", pick)["falls"] == pytest.approx([5.5], abs=0.03)


@pytest.mark.parametrize("file", UNJUDGED)
def test_awkward_files_that_could_hide_a_fall(awkward_files, file):
    assert report(awkward_files / file)["outcome"] == "undecided"
