"""Each app's export, written small in its own format, and the real ones where they are given."""

import json
import zipfile
from contextlib import nullcontext

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

import falllab
from falllab import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::falllab.DataWarning")

G = 9.80665
TIME = np.arange(200) / 100
# Pitch -30° and roll 20° in Android's TYPE_ORIENTATION, so that gravity is known by hand.
UP = np.array([0.342020, 0.469846, 0.813798])
GRAVITY = np.tile(G * UP, (200, 1))
MOTION = 0.3 * np.sin(np.outer(TIME, [17, 23, 29]))
TOTAL = GRAVITY + MOTION
SPIN = np.tile([0.1, -0.2, 0.3], (200, 1))
# The same tilt for Core Motion: pitch = asin(0.469846), roll = -atan(0.342020 / 0.813798).
APPLE_PITCH, APPLE_ROLL = 0.489116, -0.397863


def named(pattern, values, axes="xyz"):
    return {pattern.format(axis): values[:, "xyz".index(axis.lower())] for axis in axes}


def csv(columns, **options):
    return pd.DataFrame(columns).to_csv(index=False, **options)


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def folder_of(path, members):
    for name, content in members.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_text(content, encoding="utf-8")
    return path


def assert_right(recording, app):
    assert recording.source == app
    np.testing.assert_allclose(recording.time, TIME, atol=1e-6)
    np.testing.assert_allclose(recording.acceleration, TOTAL, atol=1e-6)


PHYPHOX = {
    "Gravity": {"Time (s)": TIME, **named("Acceleration {} (m/s^2)", GRAVITY)},
    "Linear Acceleration": {"Time (s)": TIME, **named("Linear Acceleration {} (m/s^2)", MOTION)},
    "Accelerometer": {"Time (s)": TIME + 0.5, **named("Acceleration {} (m/s^2)", TOTAL)},
    "Gyroscope": {"Time (s)": TIME + 0.504, **named("Gyroscope {} (rad/s)", SPIN)},
    "Location": {"Time (s)": TIME, "Latitude (°)": TIME},
}


def phyphox_export(folder, form):
    members = {f"{name}.csv": csv(table, sep=";", decimal=",") for name, table in PHYPHOX.items()}
    members["meta/device.csv"] = '"property";"value"\n"version";"1.2.0"\n'
    if form == "zip":
        return zipped(folder / "walk.zip", members)
    if form == "folder":
        return folder_of(folder, members)
    book = xlwt.Workbook() if form == "xls" else openpyxl.Workbook()
    for name, table in PHYPHOX.items():
        sheet = book.add_sheet(name) if form == "xls" else book.create_sheet(name)
        for i, row in enumerate([list(table), *np.column_stack(list(table.values())).tolist()]):
            for j, cell in enumerate(row):
                sheet.write(i, j, cell) if form == "xls" else sheet.cell(i + 1, j + 1, cell)
    book.save(str(folder / f"walk.{form}"))
    return folder / f"walk.{form}"


@pytest.mark.parametrize("form", ["zip", "folder", "xls", "xlsx"])
def test_phyphox_keeps_each_sensor_on_its_own_clock(tmp_path, form):
    recording = falllab.read(phyphox_export(tmp_path, form))
    assert_right(recording, "phyphox")
    time, spin = recording.sensor("angular_velocity")
    np.testing.assert_allclose(time, TIME + 0.004)
    np.testing.assert_allclose(spin, SPIN)
    np.testing.assert_allclose(recording.gravity, GRAVITY)


def test_the_file_name_decides_between_equal_headers(tmp_path):
    members = {
        f"{name}.csv": csv({"Time (s)": TIME, **named("{} (m/s^2)", values, "XYZ")})
        for name, values in [("Linear Accelerometer", MOTION), ("Accelerometer", TOTAL)]
    }
    members["Gravity (1).csv"] = csv(PHYPHOX["Gravity"])
    assert_right(falllab.read(folder_of(tmp_path, members)), "phyphox")
    for name in ("Linear Accelerometer.csv", "Gravity (1).csv"):
        with pytest.raises(DataError, match="Acceleration with g"):
            falllab.read(tmp_path / name)


def test_phyphox_pauses_are_reported(tmp_path):
    events = '"event","experiment time"\nSTART,0\nPAUSE,1\nSTART,1\nPAUSE,2\n'
    members = {"Raw Data.csv": csv(PHYPHOX["Accelerometer"]), "meta/time.csv": events}
    with pytest.warns(DataWarning, match="1 pause"):
        assert_right(falllab.read(zipped(tmp_path / "a.zip", members)), "phyphox")


def sensor_logger(platform, standardised=False):
    clock = {"time": 17 * 10**17 + np.arange(200) * 10**7, "seconds_elapsed": TIME + 0.03}
    apple = platform == "ios" and not standardised
    sign = -1 if apple else 1
    sensors = {"Accelerometer": sign * MOTION, "Gravity": sign * GRAVITY, "Gyroscope": SPIN}
    sensors["Magnetometer"] = 100 * SPIN
    if platform == "android":
        sensors["TotalAcceleration"] = TOTAL
    tables = {name: {**clock, **named("{}", values, "zyx")} for name, values in sensors.items()}
    tables["Orientation"] = {**clock, "yaw": 0.0, "roll": APPLE_ROLL, "pitch": -sign * APPLE_PITCH}
    tables["Metadata"] = {"platform": [platform], "standardisation": [str(standardised).lower()]}
    return tables


@pytest.mark.parametrize("form", ["zip", "json"])
@pytest.mark.parametrize(
    ("platform", "standardised"), [("Android", False), ("iOS", False), ("iOS", True)]
)
def test_sensor_logger_gives_the_same_on_every_platform(tmp_path, form, platform, standardised):
    tables = sensor_logger(platform.lower(), standardised)
    path = tmp_path / f"walk.{form}"
    if form == "zip":
        members = {f"top/{name}.csv": csv(table) for name, table in tables.items()}
        zipped(path, {**members, "top/Annotation.csv": "", "__MACOSX/top/._Gravity.csv": "\0"})
    else:
        frames = {name: pd.DataFrame(table).astype(str) for name, table in tables.items()}
        rows = [{"sensor": n, **row} for n, f in frames.items() for row in f.to_dict("records")]
        path.write_text(json.dumps([*rows, {"sensor": "Location", "latitude": "1"}]))
    recording = falllab.read(path)
    assert_right(recording, f"Sensor Logger ({platform})")
    np.testing.assert_allclose(recording.gravity, GRAVITY)
    np.testing.assert_allclose(recording.angular_velocity, SPIN)
    np.testing.assert_allclose(recording.orientation[0, 1:], [-30, 20], atol=0.01)


def test_sensor_logger_is_refused_where_signs_or_gravity_are_unknown(tmp_path):
    tables = sensor_logger("ios")
    folder_of(tmp_path, {f"{name}.csv": csv(tables[name]) for name in ("Accelerometer", "Gravity")})
    with pytest.raises(DataError, match="Metadata is missing"):
        falllab.read(tmp_path)
    with pytest.raises(DataError, match=r"no gravity.*whole export"):
        falllab.read(tmp_path / "Accelerometer.csv")


def test_gravity_is_not_made_up_where_its_stream_has_ended(tmp_path):
    frames = {name: pd.DataFrame(table) for name, table in sensor_logger("ios").items()}
    frames["Gravity"] = frames["Gravity"][:100]
    with pytest.warns(DataWarning, match=r"9[56] samples with no gravity"):
        recording = falllab.read(
            folder_of(tmp_path, {f"{n}.csv": csv(f) for n, f in frames.items()})
        )
    assert recording.duration_s < 1.05


def test_location_and_audio_are_never_opened(tmp_path, monkeypatch):
    members = {f"{name}.csv": csv(table) for name, table in sensor_logger("android").items()}
    private = dict.fromkeys(["Location.csv", "LocationGps.csv", "Microphone.csv", "a.mp4"], "x")
    path = zipped(tmp_path / "a.zip", members | private)
    opened, usual = set(), zipfile.ZipFile.open
    monkeypatch.setattr(
        zipfile.ZipFile, "open", lambda self, m: opened.add(m.filename) or usual(self, m)
    )
    falllab.read(path)
    assert "TotalAcceleration.csv" in opened
    assert opened.isdisjoint(private)


def test_physics_toolbox(tmp_path):
    clock = [f"2019-07-15 10:18:{10 + t:07.4f}".replace(".", ",") for t in TIME]
    columns = {"time": clock, **named("a{}", MOTION), **named("gF{}", TOTAL / G)}
    text = csv({**columns, **named("w{}", SPIN), "": None}, sep=";", decimal=",")
    (tmp_path / "a.csv").write_text("\n" + text.replace(";-", ";−"), encoding="utf-8")
    recording = falllab.read(tmp_path / "a.csv")
    assert_right(recording, "Physics Toolbox")
    np.testing.assert_allclose(recording.angular_velocity, SPIN)


def test_sensorlog_keeps_core_motion_in_its_own_signs(tmp_path):
    columns = {
        "loggingTime(txt)": "2025-03-11T14:44:11.899-04:00",
        "motionTimestamp_sinceReboot(s)": TIME + 900.002,
        "motionYaw(rad)": 0.5,
        "motionRoll(rad)": APPLE_ROLL,
        "motionPitch(rad)": APPLE_PITCH,
        **named("motionUserAcceleration{}(G)", -MOTION / G, "XYZ"),
        **named("motionGravity{}(G)", -GRAVITY / G, "XYZ"),
        **named("motionRotationRate{}(rad/s)", SPIN, "XYZ"),
        "accelerometerTimestamp_sinceReboot(s)": TIME + 900,
        **named("accelerometerAcceleration{}(G)", -TOTAL / G, "XYZ"),
    }
    (tmp_path / "a.csv").write_text(csv(columns))
    recording = falllab.read(tmp_path / "a.csv")
    assert_right(recording, "SensorLog")
    time, motion = recording.sensor("device_motion")
    assert time[0] == pytest.approx(0.002)
    expected = [APPLE_PITCH, APPLE_ROLL, 0.5, *SPIN[5], *-UP, *-MOTION[5] / G]
    np.testing.assert_allclose(motion[5], expected)
    np.testing.assert_allclose(recording.orientation[0, 1:], [-30, 20], atol=0.01)
    (tmp_path / "b.csv").write_text(csv({k: v for k, v in columns.items() if "meter" not in k}))
    assert_right(falllab.read(tmp_path / "b.csv"), "SensorLog")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "cp850"])
def test_androsensor(tmp_path, encoding):
    columns = {
        **named("LINEAR ACCELERATION {} (m/s²)", MOTION, "XYZ"),
        **named("ACCELEROMETER {} (m/s²)", TOTAL, "XYZ"),
        "ORIENTATION Z (azimuth °)": 40,
        "ORIENTATION X (pitch °)": -30,
        "ORIENTATION Y (roll °)": -20,
        "Time since start in ms ": np.arange(200) * 10 + 19,
        "YYYY-MO-DD HH-MI-SS_SSS": "2020-06-13 20:20:09:462",
    }
    (tmp_path / "a.csv").write_text("sep=;\n" + csv(columns, sep=";"), encoding=encoding)
    recording = falllab.read(tmp_path / "a.csv")
    assert_right(recording, "AndroSensor")
    np.testing.assert_allclose(recording.orientation[0], [40, -30, 20], atol=0.01)


def test_angles_that_contradict_gravity_are_left_out():
    frame = pd.DataFrame({"t": TIME, **named("{}", TOTAL), "yaw": 9, "pitch": 150, "roll": 10})
    with pytest.warns(DataWarning, match="Left out the orientation"):
        assert falllab.read(frame).orientation is None


def test_a_mobifall_trial_brings_its_other_two_files(tmp_path):
    angles = np.tile([40.0, -30, 20], (200, 1))
    for sensor, header, values in [
        ("acc", "x,y,z(m/s^2)", TOTAL),
        ("gyro", "x,y,z(rad/s)", SPIN),
        ("ori", " Azimuth , Pitch, Roll(degrees)", angles),
    ]:
        rows = [f"{7 * 10**10 + i * 10**7}, {x}, {y}, {z}" for i, (x, y, z) in enumerate(values)]
        lines = ["#A title.", f"#timestamp(ns),{header}", "#Subject ID: 2", "", "@DATA", *rows, ""]
        (tmp_path / f"FOL_{sensor}_2_1.txt").write_text("\n".join(lines))
    recording = falllab.read(tmp_path / "FOL_gyro_2_1.txt")
    assert_right(recording, "MobiFall")
    # This phone's pitch of -30° puts y at sin 30° = 0.5; Android's is then -asin(0.5 / cos 20°).
    np.testing.assert_allclose(recording.orientation[0], [40, -32.147, 20], atol=0.001)


def test_two_recordings_in_one_folder_are_not_mixed(tmp_path):
    text = csv({"t": TIME, **named("{}", TOTAL)})
    with pytest.raises(DataError, match=r"several recordings \('a.csv', 'b.csv'\)"):
        falllab.read(folder_of(tmp_path, {"a.csv": text, "b.csv": text}))


SLOW = ("physics-toolbox-multi.csv", "sensorlog-ios.csv")


@pytest.mark.parametrize(
    ("file", "rows", "seconds", "median"),
    [
        ("phyphox-android-sheets.xls", 623, 2.98, (0.03, -0.06, 9.83)),
        ("sensor-logger-ios.zip", 406, 4.03, (-2.51, 4.17, 8.29)),
        ("sensor-logger-android.zip", 725, 7.24, (0.08, 4.76, 8.58)),
        ("physics-toolbox-multi.csv", 1940, 44.1, (2.00, 1.87, 6.43)),
        ("sensorlog-ios.csv", 300, 17.82, (-0.10, -9.23, 0.08)),
        ("androsensor-comma.csv", 176, 1.75, (-0.53, 1.02, 9.43)),
        ("androsensor-semicolon.csv", 165, 1.64, (0.50, 2.45, 8.75)),
    ],
)
def test_real_exports(phone_exports, file, rows, seconds, median):
    with pytest.warns(DataWarning, match="under 20 Hz") if file in SLOW else nullcontext():
        recording = falllab.read(phone_exports / file)
    assert len(recording) == rows
    assert recording.duration_s == pytest.approx(seconds, abs=0.01)
    np.testing.assert_allclose(np.median(recording.acceleration, axis=0), median, atol=0.006)


def test_a_real_drop_without_gravity_is_refused_under_any_header(phone_exports):
    path = phone_exports / "phyphox-drop-without-g.csv"
    renamed = pd.read_csv(path, sep="\t").set_axis(["t", "x", "y", "z", "all"], axis=1)
    for source in (path, renamed):
        with pytest.raises(DataError, match="Acceleration with g"):
            falllab.read(source)
