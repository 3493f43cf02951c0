from itertools import pairwise

import pytest

from railmon.inputs.documents.settings_file import load_settings, settings_toml
from railmon.model.errors import InputError
from railmon.model.settings import Settings
from tests.inputs.samples import write
from tests.support import ROOT, railmon

VERSION_1 = ROOT / "tests/formats/v1/settings.toml"


def test_the_shipped_file_is_what_the_code_generates():
    shipped = ROOT / "config" / "settings.toml"
    stale = "run: railmon settings > config/settings.toml"
    assert shipped.read_text(encoding="utf-8") == settings_toml(Settings()), stale
    assert load_settings(shipped) == Settings()


def test_every_setting_is_explained():
    lines = settings_toml(Settings()).splitlines()
    for before, line in pairwise(lines):
        assert before.startswith("# ") or not line[:1].isalpha(), line


def test_flags_override_the_environment_which_overrides_the_file():
    environ = {
        "RAILMON_TRAINS_MAX_TRAINS": "500",
        "RAILMON_INPUTS_MAX_STOPS": "600",
        "RAILMON_TOKEN": "not a setting",
    }
    settings = load_settings(VERSION_1, environ, ["inputs.max_stops=700", "Alerts.clear-min=2,5"])
    assert (settings.trains.silent_min, settings.saturation.speed_model) == (90.5, "logarithmic")
    assert (settings.trains.max_trains, settings.inputs.max_stops) == (500, 700)
    assert settings.alerts.clear_min == 2.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[trains]\nsilent_mins = 5", "s.toml: .* is not a setting; .* 'trains.silent_min'"),
        ("[alerts]\nsilent_min = 5", "did you mean 'trains.silent_min'"),
        ("[trains]\nsilent_min = 0", "s.toml: trains.silent_min: 0 is not above 0"),
        ('[saturation]\nspeed_model = "x"', "'x' is not one of logarithmic, power"),
        ("version = 2\n[warp]\nfactor = 9", "version 2 needs a newer railmon"),
    ],
)
def test_a_bad_file(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_settings(write(tmp_path / "s.toml", text))


def test_errors_name_the_variable_or_the_flag(caplog):
    with pytest.raises(InputError, match=r"^RAILMON_FORECAST_ZONES: forecast.zones: 99 is above"):
        load_settings(None, {"RAILMON_FORECAST_ZONES": "99"})
    with pytest.raises(InputError, match=r"^--set takes group\.name=value"):
        load_settings(None, {}, ["zones"])
    assert load_settings(None, {"RAILMON_FORECAST_ZONE": "3"}) == Settings()
    assert "did you mean 'RAILMON_FORECAST_ZONES'" in caplog.text


def test_the_command_prints_the_settings_in_force_and_no_secret(tmp_path):
    run = railmon(
        *("settings", "--set", "forecast.zones=3"),
        *("--set", "delivery.webhook_url=http://127.0.0.1/hooks/s3cret"),
        *("--set", "delivery.alertmanager=http://desk:s3cret@127.0.0.1"),
    )
    assert "s3cret" not in run.stdout + run.stderr
    assert "# webhook_url is set, and is not shown" in run.stdout
    printed = load_settings(write(tmp_path / "s.toml", run.stdout))
    assert printed == load_settings(None, {}, ["forecast.zones=3"])
