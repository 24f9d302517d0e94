"""Tiny made-up files in the formats of the published data sets, as {path: bytes}."""

import io
import tarfile
import zipfile

import numpy as np
import pandas as pd

MOBIFALL_ROWS = {
    "acc": ["5000000000, 0.5, 9.75, -1.0", "5010000000, 1.5, 9.5, 2.0E-3", "5030000000, 2, 3, 4"],
    "gyro": ["4995000000, 0.1, 0.2, 0.3", "5020000000, -0.1, -0.2, -0.3"],
    "ori": ["5005000000, 350.0, -90.0, 5.0"],
}
UMAFALL_ROWS = [
    "100;1;0.0;1.0;0.5;0;0",
    "100;2;-2.0;1.0;0.25;0;0",
    "110;3;0.0;0.0;1.0;0;0",
    "120;1;9.0;9.0;9.0;0;2",
    "130;1;7.0;7.0;7.0;1;0",
]


def mobifall(activity="FOL", subject=2, repeat=1, age=26, **rows):
    header = ["#made up", f"#Age: {age}", "#Height(cm): 170", "#Weight(kg): 60", "#Gender: Female"]
    return {
        f"sub{subject}/{activity}/{activity}_{tag}_{subject}_{repeat}.txt": "\r\n".join(
            [*header, "", "@DATA", *lines, ""]
        ).encode()
        for tag, lines in (MOBIFALL_ROWS | rows).items()
    }


def tfall(stem="3fallPV", keys=("3_back_free_pock_left_0.dat",), records=None):
    """Axis a of record r reads 10 r + a throughout, but for a last sample of -1."""
    rows = [
        " ".join([f"{10 * record + axis:.3f}"] * 300 + ["-1"]) + "\n"
        for record in range(len(keys) if records is None else records)
        for axis in range(3)
    ]
    files = {f"person{stem[0]}/{stem}.dat": "".join(rows).encode()}
    if "fall" in stem:
        files[f"person{stem[0]}/{stem}Keys.dat"] = "\n".join(keys).encode()
    return files


def umafall(
    movement="Fall_forwardFall_1_2016-06-13_20-00-00", subject=4, rows=UMAFALL_ROWS, end=""
):
    header = ["% Age: 30  ", "% Height(cm): 181", "% Weight(Kg): 77.5", "% Gender: M", "   "]
    text = "".join(f"{line}{end}\n" for line in [*header, "% TimeStamp; Sample No;", *rows])
    return {f"UMAFall_Subject_{subject:02}_{movement}.csv": text.encode()}


def sisfall(path="SA01/F01_SA01_R01.txt"):
    return {path: b"   0,-256, 128,16384,   0,-8192, 1, 2, 3;\r\n 512,0,0,0,0,0,1,2,3;\r\n"}


def har70plus(subject=501):
    """Two stretches of 10 s, a minute apart."""
    time = np.append(np.arange(500), 3500 + np.arange(500)) * pd.Timedelta("20ms")
    stamps = pd.Timestamp("2021-01-02 23:59:55") + pd.to_timedelta(time)
    rows = [f"{stamp.isoformat(' ', 'milliseconds')},-1,0,0.25,0,0.5,-1,7\n" for stamp in stamps]
    header = "timestamp,back_x,back_y,back_z,thigh_x,thigh_y,thigh_z,label\n"
    return {f"har70plus/{subject}.csv": (header + "".join(rows)).encode()}


def drop_export(phone="ASUS_X01BDA"):
    header = ",".join(['"Time (s)"', *(f'"Acceleration {a} (m/s^2)"' for a in "xyz"), '"Absolute"'])
    rows = "".join(f"{0.02 + n / 100:.2f},0,1,9.75,9.8\n" for n in range(300))
    times = '"event","experiment time","system time text"\n"START",0,"2024-09-01 10:00:00 UTC"'
    device = f'"property","value"\n"deviceModel","{phone}"'
    return packed(
        {"Raw Data.csv": f"{header}\n{rows}", "meta/device.csv": device, "meta/time.csv": times}
    )


def folder(path, files):
    for name, content in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(content)
    return path


def packed(files, kind="zip"):
    """The bytes of an archive: zip, or tar with the compression gz, bz2, xz or ""."""
    buffer = io.BytesIO()
    if kind == "zip":
        with zipfile.ZipFile(buffer, "w") as archive:
            for name, content in files.items():
                archive.writestr(zipfile.ZipInfo(name), content)  # undated, so always the same
    else:
        with tarfile.open(fileobj=buffer, mode=f"w:{kind}") as archive:
            for name, content in files.items():
                member = tarfile.TarInfo(name)
                member.size = len(content)
                archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()
