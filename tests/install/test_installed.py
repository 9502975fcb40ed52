"""Installed outside the checkout, with only its declared dependencies, the service does its main job."""

import sys
import venv

import pytest
from numpy.testing import assert_allclose

from tests.support.case_files import package_file
from tests.support.programs import run
from tests.support.reference import ROOT, reference, unavailable
from tests.support.service import accepted, serving_process, submit_reference, wait_until

pytestmark = pytest.mark.slow


def pip(home, *arguments):
    return run(sys.executable, "-m", "pip", "--python", home / "bin" / "python", *arguments)


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    venv.create(folder, symlinks=True)
    return folder


def requirement(origin, folder):
    if origin == "wheel":
        run(sys.executable, "-m", "build", "--outdir", folder, ROOT)
        return next(folder.glob("*.whl"))
    if not (ROOT / ".git").exists():
        unavailable("needs a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_it_serves_and_does_the_main_job(home, origin, tmp_path, sqlite_url):
    pip(home, "uninstall", "--yes", "freqdiv")
    pip(
        home,
        "install",
        "--no-compile",
        "--constraint",
        ROOT / "requirements.lock",
        requirement(origin, tmp_path),
    )
    with serving_process(sqlite_url, "--example", command=[home / "bin" / "freqdiv"], cwd=tmp_path) as client:
        for page in ("/", "/docs", "/docs/swagger-ui-bundle.js", "/openapi.json"):
            assert client.get(page).status_code == 200, page
        published, path = reference("wscc9_wind")["published"], submit_reference(client)
        reply = accepted(client.post(f"{path}/coefficients", json={"buses": published["buses"]}))
        assert_allclose(reply["buses"]["frequency"], published["bus"]["frequency"], atol=0.01)

        cases = ROOT / "examples" / "cases"
        for names in ({"case": "ninebus.raw", "dynamics": "ninebus.dyr"}, {"case": "ninebus.m"}):
            files = {field: (cases / name).read_bytes() for field, name in names.items()}
            imported = f"/v1/states/{accepted(client.post('/v1/imports', files=files))['state_id']}"
            sources = accepted(client.post(f"{imported}/coefficients", json={}))["sources"]
            together = {label: {"frequency_deviation_hz": [-0.1, -0.2]} for label in sources}
            reply = accepted(
                client.post(f"{imported}/estimates", json={"time_s": [0, 1], "signals": together})
            )
            assert_allclose(
                reply["buses"]["frequency_deviation_hz"], [[-0.1, -0.2]] * len(reply["buses"]["ids"])
            )

        # The models are found by walking a package, which a wheel could leave out.
        case = reference("responses")[0]
        pair = (package_file("andes", f"cases/{name}").read_bytes() for name in case["files"])
        ids = accepted(client.post("/v1/imports", files=dict(zip(("case", "dynamics"), pair, strict=True))))
        asked = {"events": [case["event"]], "buses": case["buses"], "conventions": "andes", "strict": True}
        (result,) = accepted(client.post(f"/v1/states/{ids['state_id']}/responses", json=asked))["results"]
        assert_allclose(result["buses"]["nadir_deviation_hz"], case["nadir_deviation_hz"], rtol=0.01)

        schemas = accepted(client.get("/openapi.json"))["components"]["schemas"]
        example = schemas["StudyRequest"]["examples"][0]
        study = f"/v1/studies/{accepted(client.post(f'{path}/studies', json=example))['id']}"
        wait_until(lambda: accepted(client.get(study))["status"] == "completed", "the study")
