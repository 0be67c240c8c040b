import pytest


@pytest.fixture
def files(tmp_path, monkeypatch):
    """Writes each text to a CSV file of its keyword's name, in the working folder, and gives the paths by keyword."""
    monkeypatch.chdir(tmp_path)

    def write(**texts):
        for name, text in texts.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return {name: f"{name}.csv" for name in texts}

    return write
