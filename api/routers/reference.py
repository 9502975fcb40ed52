"""The interactive reference and the example cases. They work offline and need no key."""

from importlib.resources import files
from pathlib import Path

from fastapi import APIRouter, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse

from api.examples import EXAMPLES
from engine.errors import not_found

router = APIRouter(include_in_schema=False)

_ASSETS = {path.name: path for path in Path(str(files("fastapi_offline") / "static")).glob("swagger-ui*")}


@router.get("/docs")
async def show_docs() -> Response:
    return get_swagger_ui_html(
        openapi_url="openapi.json",
        title="freqdiv API",
        swagger_js_url="docs/swagger-ui-bundle.js",
        swagger_css_url="docs/swagger-ui.css",
        swagger_favicon_url="data:,",
        swagger_ui_parameters={"validatorUrl": None},
    )


@router.get("/docs/{name}")
async def get_docs_asset(name: str) -> Response:
    if name not in _ASSETS:
        raise not_found("file", name)
    return FileResponse(_ASSETS[name])


@router.get("/examples/{name}.json")
async def get_example(name: str) -> Response:
    if name not in EXAMPLES:
        raise not_found("example", name)
    return FileResponse(EXAMPLES[name])
