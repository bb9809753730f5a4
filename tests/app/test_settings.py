from pathlib import Path

import pytest

from app.broker import embedded_socket
from app.errors import SetupError
from app.settings import Settings, load_settings


def test_a_child_gets_the_same_settings(monkeypatch):
    settings = load_settings(port=81, retention_days=0.5, database_url="postgres://u:p@h/d", open_access=True)
    for name, value in settings.as_environment().items():
        monkeypatch.setenv(name, value)
    assert load_settings() == settings


@pytest.mark.parametrize("name", ["WEARLINE_DATABASE_URL", "WEARLINE_BROKER_URL", "WEARLINE_PORT"])
def test_a_bad_setting_is_named_but_not_shown(monkeypatch, name):
    monkeypatch.setenv(name, "mysql://user:hunter2@host")
    with pytest.raises(SetupError, match=name) as caught:
        load_settings()
    assert "hunter2" not in caught.value.detail


def test_the_operators_page_lists_every_setting():
    page = (Path(__file__).parents[2] / "docs/operations.md").read_text()
    assert [name for name in Settings.model_fields if f"`WEARLINE_{name.upper()}`" not in page] == []


@pytest.mark.parametrize("folder", ["/" + "deep/" * 40, "/srv/my data?#"])
def test_the_socket_avoids_paths_that_it_cannot_have(folder):
    socket = embedded_socket(Path(folder))
    assert len(bytes(socket)) < 104
    assert not socket.is_relative_to(folder)
    assert socket != embedded_socket(Path(folder, "other"))
