"""What can be checked of docker-compose.yml and the Dockerfile with no container engine."""

import re
import shlex
from importlib import import_module

import pytest
import yaml

from railmon.inputs.documents.settings_file import load_settings
from tests.support import ROOT

SERVICES = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
OURS = [name for name, service in SERVICES.items() if "build" in service]


def flags(name):
    """A service's command, as railmon's own parser reads it."""
    word, *arguments = shlex.split(SERVICES[name]["command"])
    command = import_module(f"railmon.cli.commands.{word}").command
    return command.make_context(word, arguments).params


@pytest.mark.parametrize("name", OURS)
def test_railmon_takes_the_commands_and_their_settings(name):
    service, given = SERVICES[name], flags(name)
    settings = load_settings(None, service.get("environment", {}), ())
    assert (
        f"INSIDE://{given['broker']},"
        in SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    )
    if name != "feed":
        assert settings.serve.token_file == f"/run/secrets/{service['secrets'][0]['source']}"
        assert f":{given['port']}/" in service["healthcheck"]["test"][-1]


def test_prometheus_scrapes_the_workers_where_they_listen():
    config = yaml.safe_load((ROOT / "config/prometheus/compose.yml").read_text())
    [job] = config["scrape_configs"]
    workers = [f"{name}:{flags(name)['port']}" for name in OURS if name.startswith("worker")]
    assert job["static_configs"][0]["targets"] == workers
    [secret] = SERVICES["prometheus"]["secrets"]
    assert job["authorization"]["credentials_file"] == f"/run/secrets/{secret['source']}"


def test_a_user_other_than_root_can_read_every_secret():
    secrets = [secret for service in SERVICES.values() for secret in service.get("secrets", ())]
    assert len(secrets) == 5 and all(secret["mode"] == 0o444 for secret in secrets)


def test_images_are_pinned_ports_are_on_loopback_and_servers_are_checked():
    images = [s["image"] for s in SERVICES.values() if "image" in s]
    for image in images + re.findall(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE):
        assert re.search(r":v?\d+\.\d+\.\d+", image), image
    for name, service in SERVICES.items():
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", ()))
        assert ("healthcheck" in service) == (name != "feed")
        for volume in service.get("volumes", ()):
            assert not volume.startswith("./") or (ROOT / volume.split(":")[0]).is_dir()
    tested = re.search(r"^version=(.+)", (ROOT / "scripts/kafka").read_text(), re.MULTILINE)[1]
    assert SERVICES["kafka"]["image"] == f"apache/kafka:{tested}"


def test_the_image_is_built_from_files_that_exist_and_does_not_run_as_root():
    admitted = (ROOT / ".dockerignore").read_text().split()
    for sources in re.findall(r"^COPY (?!--from)(.+) \S+$", DOCKERFILE, re.MULTILINE):
        for source in sources.split():
            assert (ROOT / source).exists() and f"!{source}" in admitted, source
    assert re.findall(r"^USER (\S+)", DOCKERFILE, re.MULTILINE) == ["10001"]
