"""``pctli fetch`` against a server on loopback. No test asks the public address."""

import hashlib
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from pctli import InputError
from pctli.benchmarks import download, protocol
from pctli.experiments.profiles import SETTINGS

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
        if fault == "absent" or self.path not in AT_SOURCE:
            self.send_error(404)
            return
        content = FILES[AT_SOURCE[self.path]]
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write({"cut": content[:99], "corrupt": content.upper()}.get(fault, content))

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
    for module in (download, protocol):
        monkeypatch.setattr(module, "checksums", lambda: sums)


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


def test_a_wrong_class_or_source_is_refused():
    with pytest.raises(InputError, match="no class 'gap-d'"):
        download.fetch(["gap-d"])
    with pytest.raises(InputError, match="must be an http or https address"):
        download.fetch(source="mirror")


def test_without_the_files_generated_instances_stand_in_and_say_so(command, table, capsys):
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
