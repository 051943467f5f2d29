"""What the schemas of study and configuration files share."""

from collections.abc import Iterable, Mapping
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
    number = _number(value, info)
    if number % 1:
        raise ValueError(f"{quoted(value)} must be a whole number.")
    return int(number)


Number = Annotated[float, BeforeValidator(_number), WithJsonSchema(NUMBER_SCHEMA)]
Whole = Annotated[int, BeforeValidator(_whole), WithJsonSchema({"type": "integer"})]


def chosen(value: Any, choices: tuple[str, ...]) -> str:
    """Return the value if it is one of `choices`, or raise ValueError with a suggestion."""
    if value not in choices:
        raise ValueError(f"{quoted(value)} is not known. {suggestion(value, choices)}")
    return str(value)


class OneOf:
    """A pydantic annotation for text that must be one of `choices`."""

    def __init__(self, choices: Iterable[str]) -> None:
        self.choices = tuple(choices)

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        check = BeforeValidator(lambda value: chosen(value, self.choices))
        return check.__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return {"enum": list(self.choices)}


class KnownKeys(BaseModel):
    """A section of a file. It refuses keys that it does not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


Schema = TypeVar("Schema", bound=KnownKeys)


def _section_in(annotation: Any) -> type[KnownKeys] | None:
    """Return the first section that a type holds, such as `Jobqueue` in `Jobqueue | None`."""
    if isinstance(annotation, type) and issubclass(annotation, KnownKeys):
        return annotation
    for argument in get_args(annotation):
        section = _section_in(argument)
        if section:
            return section
    return None


def keys_beside(schema: type[KnownKeys], place: tuple[Any, ...]) -> list[str]:
    """Return the keys that are allowed in the section which holds `place`."""
    section = schema
    for step in place[:-1]:
        if step in section.model_fields:
            annotation = section.model_fields[step].annotation
            section = _section_in(annotation) or section
    return list(section.model_fields)


def _fault_message(schema: type[KnownKeys], fault: Mapping[str, Any]) -> str:
    """Put one of pydantic's errors into words for the user."""
    kind = fault["type"]
    if kind == "extra_forbidden":
        place = fault["loc"]
        return f"this key is not known. {suggestion(place[-1], keys_beside(schema, place))}"
    if kind == "missing":
        return "this key is missing. Add it."
    if kind == "value_error":
        return str(fault["ctx"]["error"])
    if fault["input"] is None:
        return "the value is empty. Give one, or remove the key."
    if kind in ("model_type", "dict_type"):
        return f"{quoted(fault['input'])} must be a set of `key: value` entries."
    if kind == "list_type":
        return f"{quoted(fault['input'])} must be a list. Write it as [a, b]."
    return f"{quoted(fault['input'])} will not do. {fault['msg']}."


def validated(schema: type[Schema], tree: YamlTree) -> Schema | None:
    """Return the tree's content as a `schema`, or None after adding its faults to the tree's."""
    try:
        return schema.model_validate(tree.root)
    except ValidationError as error:
        for fault in error.errors():
            # A step in angle brackets is the tag of a union's branch, and no key of the file.
            place = tuple(step for step in fault["loc"] if not str(step).startswith("<"))
            tree.fault(place, _fault_message(schema, fault))
        return None
