"""Named tokens: their file, what each role may do, and whose name an action gets."""

import json
import random
import signal

import pytest

from railmon.model.errors import InputError
from railmon.model.settings.serve import ServeSettings
from railmon.web.access import Access
from railmon.web.users import User, read_users
from tests.streams.replay.line import invoke
from tests.streams.serve.line import OVERLOAD, event
from tests.support import wait_for

KEY = "section_saturated/B-D/D"
USERS = "# who may\nИванова А.  dispatcher  d-token\nScreen viewer v-token\nTRUST feed f-token\n"


@pytest.mark.parametrize(
    "data",
    [
        b"West desk dispatcher s3cret",
        b"\xef\xbb\xbfname,role,token\r\nWest desk,Dispatcher,s3cret,\r\n\r\n",
        b'"West desk";"dispatcher";"s3cret"\n',
        "West  desk\tdispatcher\ts3cret\r\n".encode("utf-16"),
    ],
)
def test_the_file_is_read_as_people_and_spreadsheets_write_it(tmp_path, data):
    (tmp_path / "users").write_bytes(data)
    assert read_users(str(tmp_path / "users")) == {b"s3cret": User("West desk", "dispatcher")}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# nobody\n", "names nobody"),
        ("A viewer t\nB admin s3cret\n", "users:2: write a name, a role"),
        ("dispatcher s3cret\n", "users:1: write a name"),
        ('A viewer ""\n', "users:1: write a name"),
        ("A viewer s3cret\nB feed s3cret\n", "users:2: B has the same token as A"),
        ("#" * 1_000_001, "over 1,000,000 bytes"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file_is_refused_without_showing_a_token(tmp_path, text, cause):
    (tmp_path / "users").write_text(text)
    with pytest.raises(InputError, match=cause) as error:
        read_users(str(tmp_path / "users"))
    assert "s3cret" not in str(error.value)


def test_a_damaged_file_gives_an_error_or_users_with_real_tokens(tmp_path):
    dice = random.Random(1)
    for _ in range(200):
        data, at = bytearray(USERS.encode()), dice.randrange(len(USERS))
        data[at : at + dice.randrange(9)] = dice.choice([b"", b'"', b"\n", b";", dice.randbytes(2)])
        (tmp_path / "users").write_bytes(data)
        try:
            users = read_users(str(tmp_path / "users"))
        except InputError:
            continue
        assert all(token and user.name and user.role for token, user in users.items())


def test_an_empty_token_file_is_refused_and_never_means_no_token(tmp_path):
    (tmp_path / "token").write_text(" \n")
    with pytest.raises(InputError, match="the token file is empty"):
        Access(ServeSettings(token_file=str(tmp_path / "token")), environ={})


def test_each_role_does_only_its_own_work_and_actions_carry_the_verified_name(serve, tmp_path):
    (users := tmp_path / "users").write_text(USERS)
    site = serve(f"--set=serve.users_file={users}", env={"RAILMON_TOKEN": "single"})

    def ask(token, path, *lines):
        body = "\n".join(lines).encode() or None
        headers = {"Authorization": f"Bearer {token}"}
        return site.ask("POST" if body else "GET", path, body, headers)[:2]

    def post(token, *lines):
        return ask(token, "/api/events", *lines)[0]

    def slow(link, **fields):
        return event("restriction", "08:10", link=link, speed_kmh=60, **fields)

    seen = event("acknowledge", "08:10", alert=KEY, by="somebody else")
    tokens = ("v-token", "d-token", "f-token", "single", "wrong")
    assert [ask(token, "/api/snapshot")[0] for token in tokens] == [200, 200, 403, 200, 401]
    assert [post(token, *OVERLOAD) for token in tokens] == [403, 403, 200, 200, 401]
    assert post("d-token", slow(["C", "D"]), OVERLOAD[0]) == 403
    assert [post(token, seen) for token in tokens] == [403, 200, 403, 200, 401]
    assert post("f-token", slow(["A", "B"], by="Иванова А.")) == 200
    assert post("d-token", slow(["B", "C"])) == 200

    snapshot = json.loads(ask("v-token", "/api/snapshot")[1])
    assert snapshot["alerts"][0]["acknowledged_by"] == "Иванова А."
    assert [one.get("by") for one in snapshot["restrictions"]] == [None, "Иванова А."]
    frame = json.loads(ask("v-token", "/board/frame")[1])
    assert frame["user"] == {"name": "Screen", "role": "viewer"}

    invoke("export", "--state", tmp_path / "state", "--output", log := tmp_path / "log.jsonl")
    invoke("replay", log, "--network", tmp_path / "network.json", "--report", tmp_path / "r.html")
    assert "Иванова" in (tmp_path / "r.html").read_text()

    users.write_text("Screen viewer v-token\n")
    site.process.send_signal(signal.SIGHUP)
    wait_for(lambda: post("d-token", seen) == 401)
    assert ask("v-token", "/metrics")[0] == 200
