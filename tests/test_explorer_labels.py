"""Marking a stretch, and adding it to a labels.csv."""

import csv
import shutil
from pathlib import Path

import ipywidgets as widgets
import numpy as np
import pytest
from explorer_controls import code, control, figure, inside, markup, press, run, text
from made_up import textbook_fall

import falllab
from falllab import DataError
from falllab.storage.labelling import add_label

pytestmark = pytest.mark.filterwarnings("ignore::falllab.DataWarning")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A class's folder with two exports and no labels yet, in the working folder."""
    monkeypatch.chdir(tmp_path)
    Path("class").mkdir()
    for name, impact_s in [("long", 14.0), ("other", 4.0)]:
        fall = textbook_fall(rate_hz=50, impact_s=impact_s, duration_s=30.0)
        table = np.column_stack([fall.time + 0.03, fall.acceleration])
        np.savetxt(f"class/{name}.csv", table, "%.4f", ",", header="time (s),x,y,z", comments="")
    return Path("class")


def add(folder, span_s=(10, 20), subject="P2", activity="trip", export="long.csv"):
    recording = falllab.read(folder / "long.csv")
    names = {"subject": subject, "activity": activity, "is_fall": True}
    return add_label(folder / "labels.csv", folder / export, recording, span_s, **names)


def save(panel, start_s, end_s, name, fall):
    inside(panel, widgets.ToggleButtons)[0].value = "select"
    form = {"From (s)": start_s, "To (s)": end_s, "Name": name, "Who": "P1", "A fall?": fall}
    for description, value in form.items():
        control(panel, description).value = value
    press(panel, "Save label")


def test_marked_stretches_become_the_trials_of_a_data_set(folder):
    mine = falllab.read("class/long.csv")
    panel = falllab.explore(mine).children[0]
    save(panel, 0, 10, "<b>stand</b>", "no")
    assert "Saved <b>stand</b>" in text(panel) and "<b>stand" not in markup(panel)
    notes = figure(panel).to_dict()["layout"]["annotations"]
    assert "&lt;b&gt;stand&lt;/b&gt;" in [note["text"] for note in notes]
    save(panel, 10, 20, "trip", "yes")
    save(panel, 15, 25, "lie", "no")
    assert "Not saved" in text(panel) and "overlap" in text(panel)

    trials = falllab.load(folder)
    assert trials.index["activity"].tolist() == ["<b>stand</b>", "trip"]
    assert trials.index["is_fall"].tolist() == [False, True]
    np.testing.assert_array_equal(trials[1].acceleration, mine.acceleration[500:1000])
    assert "falllab.read('class/long.csv')" in code(panel)
    assert run(code(panel)).picture() == panel.picture()


def test_a_time_copied_from_another_row_touches_it(folder):
    add(folder, (0, 5))
    add(folder, (20, 25))
    add(folder, (5.03, 20.03))  # as they stand in the table
    assert (folder / "labels.csv").read_text().endswith("5.03,20.03\n")


def test_a_folder_and_the_table_within_it_are_one_export(folder):
    (folder / "take").mkdir()
    shutil.copy(folder / "long.csv", folder / "take/Accelerometer.csv")
    add(folder, (0, 15), export="take")
    with pytest.raises(DataError, match="overlap"):
        add(folder, (10, 20), export="take/Accelerometer.csv")
    add(folder, (15, 20), export="take/Accelerometer.csv")
    with pytest.raises(DataError, match="overlap"):
        add(folder, (18, 25), export="take")


def test_the_label_goes_beside_the_file_that_was_read_and_not_a_copy(folder):
    shutil.copytree("class", "backup")
    mine = falllab.read("backup/long.csv")
    save(falllab.explore(mine).children[0], 0, 10, "stand", "no")
    assert list(Path().rglob("labels.csv")) == [Path("backup/labels.csv")]


def test_copied_code_loads_a_class_from_its_archive(folder):
    add(folder)
    shutil.make_archive("ours", "gztar", folder)
    trials = falllab.load("ours.tar.gz")
    assert "falllab.load('ours.tar.gz')" in code(falllab.explore(trials).children[0])


def test_a_recording_with_no_file_says_what_to_do(folder):
    panel = falllab.explore(textbook_fall()).children[0]
    save(panel, 1, 8, "trip", "yes")
    assert "Not saved" in text(panel) and "type its path" in text(panel)
    assert not list(Path().rglob("labels.csv"))


TABLES = {
    "first release": "file,subject,activity,fall\nother.csv,P1,drop,yes\n",
    "own columns": 'Notes,Fall?,File name,age,Person,activity\n"a, b\nc",1,other.csv,20,Zoë,drop',
    "semicolons": "file;subject;activity;fall;start_s;end_s\r\nother.csv;Zoë;drop;ja;0,5;9,5\r\n",
    "title": "Our class\n\nfile\tsubject\tactivity\tfall\nother.csv\tP1\tdrop\ty\n\n# more\n",
    "short rows": "file,subject,activity,fall,age,notes\nother.csv,P1,drop,yes\n",
    "long rows": "file,subject,activity,fall\nother.csv,P1,drop,yes,,\n",
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
def test_rows_and_columns_that_are_there_stay(folder, table, encoding):
    (folder / "labels.csv").write_bytes(table.encode(encoding))
    before = falllab.load(folder).index
    add(folder, subject="Renée")
    after = falllab.load(folder).index.set_index("trial")
    assert len(after) == 2 and after.loc["long@10.03-20.03", "subject"] == "Renée"
    assert after.loc[before["trial"][0]][before.columns[1:]].tolist() == before.iloc[0, 1:].tolist()
    written = (folder / "labels.csv").read_bytes().decode(encoding)
    if "start_s" not in table:
        written = written.replace(",start_s,end_s", "").replace("\tstart_s\tend_s", "")
    assert written.startswith(table)


@pytest.mark.parametrize("name", ["=1+1", "@A1", "-x", "+x", 'a,"b";c', "転倒", "#1", "NA"])
def test_a_users_text_stays_text(folder, name):
    add(folder, subject=name, activity=name)
    assert falllab.load(folder).index.loc[0, ["subject", "activity"]].tolist() == [name, name]
    with open(folder / "labels.csv", encoding="utf-8-sig", newline="") as stream:
        assert not any(cell[0] in "=+-@" for row in csv.reader(stream) for cell in row)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("file,subject,activity,fall\nlong.csv,P1,all,no\n", {}, "both name"),
        ("file,subject,activity,fall\nother.csv,P1,drop,maybe\n", {}, "line 2 has 'maybe'"),
        ('file,subject,activity,fall,notes\nother.csv,P1,drop,no,"oh\n', {}, "never closed"),
        ("shopping\nmilk\n", {}, "no header"),
        ("", {"span_s": (20, 10)}, "not after its start"),
        ("", {"span_s": (20, 40)}, "outside"),
        ("", {"activity": " "}, "nothing under 'activity'"),
        ("", {"export": "other.csv"}, "does not give the samples on show"),
        ("", {"export": "gone.csv"}, "does not exist"),
    ],
)
def test_a_refusal_names_the_file_and_changes_nothing(folder, table, options, message):
    (folder / "labels.csv").write_text(table)
    with pytest.raises(DataError, match=message) as refusal:
        add(folder, **options)
    assert str(refusal.value).startswith(str(folder / "labels.csv"))
    assert (folder / "labels.csv").read_text() == table


def test_a_header_alone_gets_its_first_row(folder):
    (folder / "labels.csv").write_text("file;subject;activity;fall;notes")
    assert add(folder) == 2 and len(falllab.load(folder)) == 1


def test_a_read_only_table_is_left_alone(folder):
    add(folder)
    (folder / "labels.csv").chmod(0o444)
    with pytest.raises(DataError, match="read-only"):
        add(folder, (20, 25))
    assert len(falllab.load(folder)) == 1
