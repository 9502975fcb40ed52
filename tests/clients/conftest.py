import pytest

from freqdiv_client import Client
from tests.support.reference import reference
from tests.support.service import new_database, serving

KEY = "0123456789abcdef0123456789abcdef"


@pytest.fixture(scope="session")
def http(tmp_path_factory):
    """Plain HTTP to the service that the client uses, for expected values."""
    folder = tmp_path_factory.mktemp("client")
    with new_database("sqlite", folder) as url, serving(url, api_keys=f"a:{KEY}", study_workers=1) as http:
        http.headers["Authorization"] = f"Bearer {KEY}"
        yield http


@pytest.fixture(scope="session")
def service(http):
    with Client(str(http.base_url), KEY, trust_env=False) as client:
        yield client


@pytest.fixture
def state(service):
    case = reference("wscc9_wind")
    return service.create_network(case["network"]).create_state(case["state"])
