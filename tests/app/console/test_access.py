"""Who may reach the console, and what keeps it from starting."""

import re
import shutil
import socket
import sys
from contextlib import closing
from pathlib import Path

import pytest

SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


@pytest.fixture(scope="module")
def guarded(start_console, calibrated, tmp_path_factory):
    folder = Path(shutil.copytree(calibrated, tmp_path_factory.mktemp("guarded") / "lab"))
    (folder / "report").mkdir()
    for name in ("index.html", "notes.txt"):
        (folder / "report" / name).write_text("findings", encoding="utf-8")
    with closing(start_console(folder)) as console:
        yield console


def test_a_browser_without_the_token_sees_no_page(browser, guarded):
    with closing(browser.new_context()) as context:
        page = context.new_page()
        assert page.goto(f"http://127.0.0.1:{guarded.port}/").status == 401
        assert page.get_by_role("button").count() == 0


def test_every_route_needs_the_token(guarded):
    polling = SOCKET.replace("websocket", "polling")
    wrong = {"Cookie": f"corebench-{guarded.port}={guarded.token[:-1]}"}
    for path in ("/", "/favicon.ico", "/report/index.html", guarded.static, polling):
        assert guarded.get(path, guarded.cookie).status == 200
        assert guarded.get(path).status == guarded.get(path, wrong).status == 401
        assert guarded.get(path, method="POST").status == 401
    for path in ("/?token=", "/?token=%C3%A9", f"/?token={guarded.token}x", "/docs"):
        assert guarded.get(path).status == 401
    assert guarded.get(SOCKET, UPGRADE | guarded.cookie).status == 101
    assert guarded.get(SOCKET, UPGRADE).status == 403


def test_the_printed_address_gives_a_cookie_that_scripts_and_other_sites_cannot_use(guarded):
    assert re.fullmatch(r"http://127\.0\.0\.1:\d+/\?token=[\w-]{43}", guarded.address)
    response = guarded.get(f"/?token={guarded.token}")
    assert response.status == 200
    parts = set(response.getheader("set-cookie").split("; "))
    assert parts >= {guarded.cookie["Cookie"], "HttpOnly", "SameSite=Strict"}
    assert "frame-ancestors 'none'" in response.getheader("content-security-policy")


@pytest.mark.parametrize(
    "foreign",
    [
        {"Host": "other.invalid"},
        {"Host": "127.0.0.1.other.invalid"},
        {"Origin": "http://other.invalid"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "same-site"},
    ],
    ids=str,
)
def test_another_site_is_refused_even_with_the_token(guarded, foreign):
    assert guarded.get(f"/?token={guarded.token}", foreign).status == 403
    assert guarded.get(SOCKET, UPGRADE | guarded.cookie | foreign).status == 403


def test_nothing_of_the_project_is_served_but_its_report(guarded):
    page = guarded.get("/report/index.html", guarded.cookie)
    assert page.body == b"findings"
    assert page.getheader("content-security-policy").startswith("sandbox")
    for name in ("notes.txt", "../bench.toml", "..%2fbench.toml", "%2e%2e%5cbench.toml", ""):
        assert guarded.get(f"/report/{name}", guarded.cookie).status == 404
    assert guarded.get("/bench.toml", guarded.cookie).status == 404


def test_the_console_listens_on_loopback_only():
    serving = pytest.importorskip("corebench.app.console.serving")
    with serving._listen(0) as listener:
        assert listener.getsockname()[0] == "127.0.0.1"


def test_without_the_extra_the_command_names_the_cure(cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "nicegui", None)
    outcome = cli("console", "--project", tmp_path)
    assert (outcome.code, outcome.out) == (2, "")
    assert "console extra" in outcome.err


def test_a_port_in_use_and_a_folder_that_is_no_project_are_refused(cli, calibrated, tmp_path):
    pytest.importorskip("nicegui")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = cli("console", "--project", calibrated, "--port", taken.getsockname()[1])
    assert busy.code == 2
    assert "is in use" in busy.err
    empty = cli("console", "--project", tmp_path)
    assert empty.code == 2
    assert "has no project.toml" in empty.err
