import os
from collections import Counter

import pytest
from hypothesis import HealthCheck, settings

from tests.support.service import new_database, serving

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# A developer's own settings must not reach the services under test.
for name in [name for name in os.environ if name.startswith("FREQDIV_") and "_TEST_" not in name]:
    del os.environ[name]
os.environ.pop("PORT", None)

DATABASES = ["sqlite", "postgresql"]


def pytest_terminal_summary(terminalreporter):
    """One line for each cause of skipping, where pytest would give one for each test."""
    skipped = terminalreporter.stats.get("skipped", ())
    causes = Counter(report.longrepr[2].removeprefix("Skipped: ") for report in skipped)
    if causes:
        terminalreporter.section("skipped")
    for cause, count in causes.most_common():
        terminalreporter.line(f"{count:5} {cause}")


@pytest.fixture(params=DATABASES)
def database_url(request, tmp_path):
    """An empty database for one test."""
    with new_database(request.param, tmp_path) as url:
        yield url


@pytest.fixture
def sqlite_url(tmp_path):
    """The same where the kind of database cannot matter."""
    with new_database("sqlite", tmp_path) as url:
        yield url


@pytest.fixture(scope="session", params=DATABASES)
def client(request, tmp_path_factory):
    """A service that many tests share, so a test must not count on what it holds or has cached."""
    with new_database(request.param, tmp_path_factory.mktemp("service")) as url, serving(url) as client:
        yield client
