"""A class's folder of exports and its table of labels."""

import numpy as np
import pandas as pd
import pytest

import falllab
from falllab import DataError, DataWarning

pytestmark = pytest.mark.filterwarnings("error::falllab.DataWarning")

LABELS = (
    "file,subject,activity,fall\na.csv,Zoë,walk,no\nb.csv,P2,drop,yes\nday 2/c.csv,P2,walk,no\n"
)
EXPECTED = [
    ["a", "Zoë", "walk", False],
    ["b", "P2", "drop", True],
    ["day 2/c", "P2", "walk", False],
]


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "class" / "day 2").mkdir(parents=True)
    for seed, name in enumerate(["a.csv", "b.csv", "day 2/c.csv"]):
        xyz = np.random.default_rng(seed).normal([0, 0, 9.8], 0.1, (101, 3))
        frame = pd.DataFrame(xyz, columns=list("xyz")).assign(time=np.arange(101) / 50)
        frame.to_csv(tmp_path / "class" / name, index=False)
    return tmp_path / "class"


def load(folder, labels=LABELS, name="labels.csv"):
    (folder / name).write_bytes(labels if isinstance(labels, bytes) else labels.encode())
    return falllab.load(folder)


def labelled(trials):
    rows = trials.index[["trial", "subject", "activity", "is_fall"]].to_numpy().tolist()
    assert rows == [[r.name, r.subject, r.activity, r.is_fall] for r in trials]
    return rows


@pytest.mark.parametrize(
    "labels",
    [
        LABELS,
        LABELS.encode("utf-8-sig"),
        LABELS.replace(",", "\t").encode("utf-16"),
        "Our class\n\n" + LABELS.replace(",", " ; ").replace("\n", ";\r\n") + ";;;\n",
        LABELS.replace("no", "FALSE").replace("yes", "1").replace("fall", "Fall or not"),
        LABELS.replace("day 2/c.csv", ".\\Day 2\\C").replace("ë", "e\u0308"),
    ],
)
def test_labels_as_people_save_them(folder, labels):
    trials = load(folder, labels, name="who did what.csv")
    assert labelled(trials) == EXPECTED
    assert trials.index.rate_hz.tolist() == pytest.approx([50] * 3)
    assert trials.index.position.tolist() == ["unknown"] * 3


def test_labels_in_a_workbook_under_a_wrapper_folder(folder):
    load(folder)
    pd.read_csv(folder / "labels.csv").to_excel(folder / "labels.xlsx", index=False)
    (folder / "labels.csv").unlink()
    assert labelled(falllab.load(folder.parent)) == EXPECTED


def test_file_names_settle_a_code_page(folder):
    (folder / "a.csv").rename(folder / "шаг.csv")
    labels = LABELS.replace("a.csv,Zoë", "шаг.csv,Б").encode("cp1251")
    with pytest.warns(DataWarning, match="cp1251"):
        assert labelled(load(folder, labels))[0][:2] == ["шаг", "Б"]


@pytest.mark.parametrize(
    ("labels", "cause"),
    [
        (LABELS.replace("yes", "maybe"), "line 3 has 'maybe' under fall"),
        (LABELS.replace("yes", ""), "line 3 has nothing under 'fall'"),
        (LABELS.replace("b.csv", "d.csv"), "line 3 names 'd.csv', which is not in"),
        (LABELS.replace("b.csv", "../class/b.csv"), "not in this folder"),
        (LABELS.replace("b.csv", "A.csv"), "lines 2 and 3 both name"),
        (LABELS.replace("subject", "who"), "no subject column"),
        (LABELS.replace("drop", "drop, hard"), "line 3 has more cells"),
        (LABELS.encode() + "e.csv,Zoë,sit,no".encode("cp1252"), "line 5 is not in UTF-8"),
        ("", "no header"),
    ],
)
def test_a_mistake_in_the_labels_is_refused(folder, labels, cause):
    with pytest.raises(DataError, match=rf"labels\.csv: .*{cause}"):
        load(folder, labels)


def test_a_folder_without_labels_says_what_to_add(folder):
    with pytest.raises(DataError, match="file,subject,activity,fall"):
        falllab.load(folder)


def test_two_spellings_are_one_person(folder):
    with pytest.warns(DataWarning, match="Took 'p2' to mean 'P2'"):
        assert labelled(load(folder, LABELS.replace("P2,walk", "p2,walk"))) == EXPECTED


def test_numbered_people_can_be_selected_by_range(folder):
    trials = load(folder, LABELS.replace("Zoë", "01").replace("P2", "12"))
    assert trials.select(subject="1-11").index.subject.tolist() == [1]


def test_a_bad_export_is_skipped_by_name_until_its_row_says_how_to_read_it(folder):
    pd.read_csv(folder / "b.csv").drop(columns="time").to_csv(folder / "b.csv", index=False)
    with pytest.warns(DataWarning, match=r"Skipped .*b\.csv: found no time column"):
        trials = load(folder)
    assert (len(trials), len(trials.skipped)) == (2, 1)
    labels = LABELS.replace("fall", "fall,rate_hz,position").replace("yes", "yes,25,Bag")
    assert load(folder, labels).index.loc[1, ["duration_s", "position"]].tolist() == [4, "bag"]


def test_unlabelled_files_and_copies_are_named(folder):
    (folder / "e.csv").write_bytes((folder / "a.csv").read_bytes())
    with pytest.warns(DataWarning, match="no label: 'e.csv'"):
        load(folder)
    with pytest.warns(DataWarning, match="copies of each other.*'a', 'e'"):
        load(folder, LABELS + "e.csv,P3,walk,no\n")


def test_the_fingerprint_follows_the_content(folder):
    first = load(folder).fingerprint
    assert load(folder, LABELS.replace(",", ";")).fingerprint == first
    assert load(folder, LABELS.replace("Zoë", "P1")).fingerprint != first
    pd.read_csv(folder / "a.csv")[:-1].to_csv(folder / "a.csv", index=False)
    assert load(folder).fingerprint != first


def test_a_folder_cannot_pass_for_a_published_set(folder):
    assert load(folder.rename(folder.with_name("mobifall"))).name == "own-mobifall"
