"""What the schemas of study and configuration files share."""

from collections.abc import Iterable
from typing import Annotated, Any, TypeVar, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
)

from coopnet.base.errors import quoted, suggestion
from coopnet.io.field_numbers import parse_number
from coopnet.study.spec.yaml_tree import YamlTree

NUMBER_SCHEMA = {"type": ["number", "string"]}


def _number(value: Any, info: ValidationInfo) -> float:
    return parse_number(str(info.field_name), "" if value is None else value)


def _whole(value: Any, info: ValidationInfo) -> float:
    if (number := _number(value, info)) % 1:
        raise ValueError(f"{quoted(value)} must be a whole number.")
    return int(number)


Number = Annotated[float, BeforeValidator(_number), WithJsonSchema(NUMBER_SCHEMA)]
Whole = Annotated[int, BeforeValidator(_whole), WithJsonSchema({"type": "integer"})]


def chosen(value: Any, choices: tuple[str, ...]) -> str:
    if value not in choices:
        raise ValueError(f"{quoted(value)} is not known. {suggestion(value, choices)}")
    return str(value)


class OneOf:
    """Marks text that must be one of `choices`."""

    def __init__(self, choices: Iterable[str]) -> None:
        self.choices = tuple(choices)

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        check = BeforeValidator(lambda value: chosen(value, self.choices))
        return check.__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return {"enum": list(self.choices)}


class KnownKeys(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


Schema = TypeVar("Schema", bound=KnownKeys)


def _sections_in(annotation: Any) -> list[type[KnownKeys]]:
    if isinstance(annotation, type) and issubclass(annotation, KnownKeys):
        return [annotation]
    return [found for part in get_args(annotation) for found in _sections_in(part)]


def keys_beside(schema: type[KnownKeys], place: tuple[Any, ...]) -> list[str]:
    for step in place[:-1]:
        if step in schema.model_fields:
            schema = next(iter(_sections_in(schema.model_fields[step].annotation)), schema)
    return list(schema.model_fields)


def validated(schema: type[Schema], tree: YamlTree) -> Schema | None:
    """The file's content, or None after adding each of its faults to the tree's."""
    try:
        return schema.model_validate(tree.root)
    except ValidationError as error:
        for fault in error.errors():
            place, kind = fault["loc"], fault["type"]
            if kind == "extra_forbidden":
                text = f"this key is not known. {suggestion(place[-1], keys_beside(schema, place))}"
            elif kind == "missing":
                text = "this key is missing. Add it."
            elif kind == "value_error":
                text = str(fault["ctx"]["error"])
            elif fault["input"] is None:
                text = "the value is empty. Give one, or remove the key."
            elif kind in ("model_type", "dict_type"):
                text = f"{quoted(fault['input'])} must be a set of `key: value` entries."
            elif kind == "list_type":
                text = f"{quoted(fault['input'])} must be a list. Write it as [a, b]."
            else:
                text = f"{quoted(fault['input'])} will not do. {fault['msg']}."
            tree.fault(tuple(step for step in place if not str(step).startswith("<")), text)
        return None
