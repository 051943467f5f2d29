import pytest
from hypothesis import HealthCheck, settings

from coopnet.cli.main import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Call the command line in this process, in a scratch directory; returns out and err."""
    monkeypatch.chdir(tmp_path)

    def call(*words, status=0):
        try:
            code = main(list(map(str, words)))
        except SystemExit as stop:
            code = stop.code
        printed = capsys.readouterr()
        assert code == status, printed
        return printed

    return call
