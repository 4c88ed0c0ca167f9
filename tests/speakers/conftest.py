import pytest

from tests.voices import knowing


@pytest.fixture(scope="session")
def model():
    return knowing()


@pytest.fixture(autouse=True)
def in_a_folder_with_the_model(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model.save("model")
