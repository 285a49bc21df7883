"""``pctli fetch`` against a server on loopback. No test asks the public address."""

import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from types import SimpleNamespace

import pytest

import pctli
from pctli import InputError
from pctli.experiments.instances import checksums, download
from pctli.experiments.replication.profiles import SETTINGS

FILES = {"gap-c/1.txt": b"one" * 500, "gap-c/2.txt": b"two" * 500, "pc/1.txt": b"three" * 500}
AT_SOURCE = {
    "/CLSC/1.txt": "gap-c/1.txt",
    "/CLSC/2.txt": "gap-c/2.txt",
    "/PCodes/1.txt": "pc/1.txt",
}


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append(self.path)
        fault = self.server.faults.get(self.path)
        if isinstance(fault, list) and fault:
            status, wait = fault.pop(0)
            if status is None:  # hang up without an answer
                return
            self.send_response(status)
            if wait:
                self.send_header("Retry-After", wait)
            self.end_headers()
            return
        if fault == "absent" or self.path not in AT_SOURCE:
            self.send_error(404)
            return
        content = FILES[AT_SOURCE[self.path]]
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write({"cut": content[:99], "corrupt": content.upper()}.get(str(fault), content))

    def log_message(self, *_):
        pass


@pytest.fixture(autouse=True)
def server(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PCTLI_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download.pooch, "os_cache", lambda name: tmp_path / "cache")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.faults = [], {}
        server.address = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("PCTLI_SOURCE", server.address)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


@pytest.fixture
def few_files(monkeypatch):
    sums = {name: hashlib.sha256(content).hexdigest() for name, content in FILES.items()}
    for module in (download, checksums):
        monkeypatch.setattr(module, "checksums", lambda: sums)


@pytest.fixture
def pauses(monkeypatch):
    """The seconds that a download would have slept, on a clock that stands at the year 2000."""
    slept = []
    monkeypatch.setattr(
        "urllib3.util.retry.time", SimpleNamespace(sleep=slept.append, time=lambda: 946684800)
    )
    return slept


@pytest.fixture
def offline(monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PCTLI_SOURCE", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        yield


def held(folder):
    paths = [path for path in Path(folder).rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def test_fetch_downloads_only_what_is_missing_or_damaged(few_files, server, command, capsys):
    assert command("fetch") == 0
    assert held(capsys.readouterr().out.strip()) == held("cache") == FILES
    Path("cache/pc/1.txt").write_text("edited")
    with pytest.raises(InputError, match="not the published file's"):
        download.locate("pc", "1.txt")
    assert command("fetch") == 0
    assert held("cache") == FILES
    assert server.asked == [*AT_SOURCE, "/PCodes/1.txt"]


@pytest.mark.parametrize(
    ("fault", "cause"), [("cut", "cut short"), ("corrupt", "sum is wrong"), ("absent", "404")]
)
def test_a_bad_download_leaves_nothing_and_the_next_try_goes_on(
    few_files, server, command, capsys, fault, cause
):
    server.faults["/CLSC/2.txt"] = fault
    assert command(f"fetch --data mine --source {server.address}/") == 2
    message = capsys.readouterr().err.splitlines()[-1]
    assert "CLSC/2.txt" in message and cause in message
    assert list(held("mine")) == ["gap-c/1.txt"]
    server.faults.clear()
    assert command("fetch --data mine") == 0
    assert held("mine") == FILES
    assert server.asked.count("/CLSC/1.txt") == 1


@pytest.mark.parametrize("folder", ["mine/pc", "mine/ufllib/pc", "mine/PCodes"])
def test_a_folder_that_has_the_files_needs_no_server(few_files, server, monkeypatch, folder):
    Path(folder).mkdir(parents=True)
    Path(folder, "1.txt").write_bytes(FILES["pc/1.txt"])
    monkeypatch.setenv("PCTLI_DATA", "mine")
    download.fetch(["pc"])
    assert download.locate("pc", "1.txt") == Path(folder, "1.txt")
    assert server.asked == []


def test_a_busy_server_is_waited_for_as_it_asks_or_ever_longer(few_files, server, pauses):
    date = "Sat, 01 Jan 2000 00:00:30 GMT"
    server.faults["/CLSC/2.txt"] = [(429, "7"), (503, None), (500, "soon"), (429, date)]
    assert held(download.fetch()) == FILES
    assert pauses == [7, 2, 4, 30]


@pytest.mark.parametrize(
    ("replies", "cause"),
    [
        ([(429, None)] * 6, "429"),
        ([(429, "3600")], "wait 60 minutes"),
        ([(503, None), (503, "86400")], "wait 1,440 minutes"),
        ([(403, None)], "403"),
        ([(503, None), (None, None)], "cut short"),
    ],
)
def test_no_instance_stands_in_where_the_server_answered(
    server, pauses, command, capsys, replies, cause
):
    server.faults[f"/Chess/{checksums.files_of('chess')[0]}"] = list(replies)
    assert command("reproduce paper --out out") == 2
    message = capsys.readouterr().err.splitlines()[-1]
    assert cause in message and "the same command goes on" in message
    assert len(server.asked) == len(replies) and not Path("out").exists()
    assert sum(pauses) <= 30


def test_no_instance_stands_in_where_some_files_came(offline, command, capsys):
    Path("cache/pc").mkdir(parents=True)
    Path("cache/pc", checksums.files_of("pc")[3]).write_text("")
    assert command("reproduce paper --out out") == 2
    assert "the same command goes on" in capsys.readouterr().err


def test_a_wrong_class_or_source_is_refused():
    with pytest.raises(InputError, match="no class 'gap-d'"):
        download.fetch(["gap-d"])
    with pytest.raises(InputError, match="must be an http or https address"):
        download.fetch(source="mirror")


def test_without_the_files_generated_instances_stand_in_and_say_so(offline, command, table, capsys):
    line = "reproduce paper --out out --part table-2 --method brkga --files 1 --workers 1"
    assert command(f"{line} --record record") == 2
    assert command(f"{line} --data nowhere") == 2
    assert "run `pctli fetch`" in capsys.readouterr().err
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(SETTINGS, "brkga", {"iterations": 1})
        assert command(line) == 0
    assert "generated instances of the same families stand in" in capsys.readouterr().err
    assert {row["instance"] for row in table()} == {"fp_17-n614-s0"}
    assert [row["p"] for row in table()] == ["30", "61", "92"] * 3
    assert {row["generated"] for row in table()} == {"True"}
    for name in ("table1", "table2", "verdicts"):
        assert Path(f"out/{name}.csv").read_text().splitlines()[0].endswith(",instances")
    assert {row["instances"] for row in table("out/verdicts.csv")} == {"stand-ins"}


def test_python_callers_get_the_same_stand_ins_and_resume_too(offline, monkeypatch):
    monkeypatch.setitem(SETTINGS, "brkga", {"iterations": 1})
    chosen = {"parts": ["table-2"], "methods": ["brkga"], "files": 1, "workers": 1}
    heard = []
    for _ in range(2):
        with pytest.warns(UserWarning, match="stand in"):
            findings = pctli.reproduce(
                "sample", "out", progress=lambda *n: heard.append(n), **chosen
            )
        assert list(findings.runs["p"]) == [30, 61, 92]
    assert heard.count((3, 3)) == 1


def test_fetch_keeps_a_user_s_file_that_has_a_real_file_s_name(few_files, server):
    Path("mine/pc").mkdir(parents=True)
    Path("mine/pc/1.txt").write_text("edited")
    download.fetch(["pc"], data="mine")
    assert download.locate("pc", "1.txt", "mine")
    assert [path.read_text() for path in Path("mine/pc").glob("1.txt.*.kept")] == ["edited"]
