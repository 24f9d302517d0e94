"""A download moves on from each kind of bad address, and harms nothing on the way."""

import socket
from dataclasses import replace

import dataset_samples as samples
import loopback
import pytest
from test_storage_commands import data, server  # noqa: F401

import falllab
from falllab import datasets
from falllab.datasets.catalogue import SOURCES
from falllab.datasets.source import Address
from falllab.storage import archives, downloads

BUILT_IN = {name: source.addresses for name, source in SOURCES.items()}
SETS = loopback.small_sets()
FILES = SETS["umafall"]
ZIP, TGZ = samples.packed(FILES), samples.packed(FILES, "gz")


@pytest.fixture
def web(server, tmp_path, monkeypatch):  # noqa: F811
    monkeypatch.setattr(downloads, "_PATIENCE_S", 2)
    server.pages["/good"] = ZIP
    with loopback.small_sets_are_whole(tmp_path):
        yield server


def fetch(web, name, *paths, more=()):
    return data("fetch", name, *more, *(part for p in paths for part in ("--url", web.url + p)))


def stored(tmp_path):
    return {p.name: p.read_bytes() for p in (tmp_path / "raw").iterdir() if p.suffix != ".lock"}


def silent(request):
    request.server.closing.wait()


def stalling(request):
    request.answer(200, ZIP[:300], Content_Length=len(ZIP))
    request.server.closing.wait()


def trickling(request):
    request.answer(200)
    while not request.server.closing.wait(0.05):
        request.wfile.write(b"x")


BAD = {
    "missing": (None, "error 404"),
    "forbidden": (lambda request: request.answer(403, ZIP), "error 403"),
    "hung up": (lambda request: None, "refused"),
    "error page": (loopback.ERROR_PAGE, "not a zip or tar"),
    "empty": (b"", "not a zip or tar"),
    "cut": (lambda r: r.answer(200, ZIP[:300], Content_Length=len(ZIP)), "cut off"),
    "zip cut unannounced": (lambda request: request.answer(200, ZIP[:-30]), "cut off"),
    "tar cut unannounced": (lambda request: request.answer(200, TGZ[:-6]), "cut off"),
    "changed on the way": (ZIP.replace(b"0.25", b"0.26"), "damaged"),
    "another set": (samples.packed(SETS["tfall"]), "holds tfall, not umafall"),
    "a person missing": (samples.packed(samples.umafall()), "only 1 of the 2 files"),
    "a person unreadable": (samples.packed(FILES | samples.umafall(rows=["?"])), "1 readable"),
    "pointers to files": (samples.packed(dict.fromkeys(FILES, b"oid sha256:0")), "no readable"),
    "endless": (bytes(60_000), "far larger"),
    "silent": (silent, "stalled"),
    "stalling": (stalling, "stalled"),
    "trickling": (trickling, "stalled"),
    "redirect loop": (lambda request: request.answer(302, Location="/bad"), "without end"),
}


@pytest.mark.parametrize(("page", "cause"), BAD.values(), ids=BAD)
def test_a_bad_address_gives_way_to_the_next(web, tmp_path, monkeypatch, page, cause):
    monkeypatch.setattr(archives, "MAX_BYTES", 50_000)
    web.pages["/bad"] = page
    result = fetch(web, "umafall", "/bad", "/good", "/unneeded")
    (reason,) = [line for line in result.stderr.splitlines() if "Failed: " in line]
    assert result.exit_code == 0 and cause in reason and str(tmp_path) not in reason
    assert web.asked[-1] == "/good" and list(stored(tmp_path)) == ["umafall.falllab.zip"]
    assert len(falllab.load("umafall")) == 2


def test_when_all_fail_the_installed_copy_is_whole_and_the_way_out_is_last(web, tmp_path):
    fetch(web, "umafall", "/good")
    before = stored(tmp_path)
    kinds = ["error page", "cut", "a person missing", "another set"]
    web.pages = {f"/{number}": BAD[kind][0] for number, kind in enumerate(kinds)}
    result = fetch(web, "umafall", *web.pages, more=["--replace"])
    assert result.exit_code == 1 and result.stderr.count("Failed: ") == 4
    assert result.stderr.endswith("`falllab data add umafall PATH`.\n")
    assert stored(tmp_path) == before


def test_a_refused_connection_gives_way_and_redirects_are_followed(web):
    web.pages["/old"] = lambda request: request.answer(301, Location="/new")
    web.pages["/new"] = lambda request: request.answer(307, Location=f"{web.url}/good")
    with socket.socket() as deaf:  # bound, but not listening
        deaf.bind((loopback.HOST, 0))
        refusing = f"http://{loopback.HOST}:{deaf.getsockname()[1]}/"
        datasets.fetch("umafall", [refusing, "no address", f"{web.url}/old"])
    assert web.asked == ["/old", "/new", "/good"] and datasets.installed() == ["umafall"]


@pytest.mark.parametrize("name", SOURCES)
def test_every_set_is_wanted_whole_and_is_found_among_a_repository_s_files(web, name):
    repository = {f"repository-0a1b/{path}": content for path, content in SETS[name].items()}
    others = {"repository-0a1b/README.md": b"#", "repository-0a1b/results/1.csv": b"1,2"}
    web.pages["/part"] = samples.packed(dict(list(repository.items())[:-1]))
    web.pages["/whole"] = samples.packed(others | repository)
    result = fetch(web, name, "/part", "/whole")
    assert result.exit_code == 0 and result.stderr.count("Failed: ") == 1


def test_a_download_does_not_take_the_place_of_a_copy_with_other_trials(web, tmp_path):
    samples.folder(tmp_path / "raw", samples.umafall(subject=9))
    web.pages["/more"] = samples.packed(FILES | samples.umafall(subject=9))
    assert "lacks forwardFall_9_1" in fetch(web, "umafall", "/good", "/more").stderr
    assert len(falllab.load("umafall")) == 3


def test_a_part_is_taken_from_a_single_address_that_the_user_named(web):
    web.pages["/umafall.falllab.zip"] = web.pages["/usual"] = samples.packed(samples.umafall())
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("FALLLAB_MIRROR")
        assert data("fetch", "umafall").exit_code == 1
    assert "partial: 1 of 746 trials" in data("fetch", "umafall").stdout


def test_whose_copy_its_size_and_the_terms_are_said_before_each_request(web, monkeypatch, capsys):
    both = Address(f"{web.url}/a", "the authors' copy", "3 MB"), Address(f"{web.url}/b", "Ann's")
    SOURCES["umafall"] = replace(SOURCES["umafall"], addresses=both)
    monkeypatch.delenv("FALLLAB_MIRROR")
    said = []
    web.pages["/a"] = lambda request: said.append(capsys.readouterr().err) or request.answer(500)
    web.pages["/b"] = lambda r: said.append(capsys.readouterr().err) or r.answer(200, ZIP)
    datasets.fetch("umafall")
    assert "the authors' copy; 3 MB" in said[0] and "Ann's; size unknown" in said[1]
    assert all("CC BY" in text for text in said)


def test_the_size_that_a_server_announces_is_passed_on(web):
    web.pages["/old"] = lambda request: request.answer(301, Location="/big", Content_Length=0)
    web.pages["/big"] = samples.packed(FILES | {"notes.pdf": bytes(1_200_000)})
    said = fetch(web, "umafall", "/old").stderr
    assert said.count("is sending") == 1 and "is sending 1.2 MB" in said


def test_a_user_s_addresses_shut_out_the_rest(web, monkeypatch):
    def asked(*paths):
        web.asked.clear()
        assert fetch(web, "tfall", *paths).exit_code == 1
        return web.asked

    monkeypatch.setenv("FALLLAB_MIRROR", f"{web.url}/my lab/ {web.url}/b")
    assert asked() == ["/my%20lab/tfall.falllab.zip", "/b/tfall.falllab.zip"]
    monkeypatch.setenv("FALLLAB_URLS_TFALL", f" {web.url}/c,d.tgz,\n{web.url}/e ")
    assert asked() == ["/c,d.tgz", "/e"]
    assert asked("/f") == ["/f"]


def test_the_authors_come_first_and_github_is_pinned():
    for addresses in BUILT_IN.values():
        is_community = ["community" in address.whose for address in addresses]
        assert addresses and is_community == sorted(is_community)
        for url in [address.url for address in addresses if "github" in address.url]:
            assert len(url.split("/")[6].removesuffix(".zip")) == 40


@pytest.mark.course
def test_every_real_set_arrives_though_its_first_address_fails(
    real_environment, tmp_path, monkeypatch
):
    real = real_environment["FALLLAB_DATA"]
    for variable, value in loopback.fetch_every_set(tmp_path / "new", real_data=real).items():
        monkeypatch.setenv(variable, value)
    assert datasets.installed() == list(SOURCES)
