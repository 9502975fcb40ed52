"""The `options` field of a multipart request: JSON on the wire, a model in the route and in the spec."""

from dataclasses import dataclass
from typing import Annotated, Any

from fastapi import Depends, Form
from pydantic import BaseModel, GetJsonSchemaHandler
from starlette.datastructures import UploadFile

from api.requests.bodies import parse_json
from api.requests.routing import AppSettings


def json_options(model: type[BaseModel]) -> Any:
    """For a parameter `options: Annotated[Model, json_options(Model)]`. No field counts as `{}`."""

    def read(settings: AppSettings, options: Annotated[Any, _DescribedAs(model), Form()] = None) -> BaseModel:
        # Browsers, and curl's `-F options=@file`, send it as a file.
        text = options.file.read() if isinstance(options, UploadFile) else options
        return parse_json(text, model, settings)

    return Depends(read)


@dataclass(frozen=True)
class _DescribedAs:
    model: type[BaseModel]

    def __get_pydantic_json_schema__(self, _: object, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return handler(self.model.__pydantic_core_schema__)
