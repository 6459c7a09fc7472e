"""Lets a field say what people call it and what it measures. Tables, reports and the manual all read that here."""

import functools
from dataclasses import dataclass
from typing import Any

import msgspec
from msgspec import Meta, inspect


def described(
    label: str, description: str | None = None, *, unit: str = "", headings: str = "", column: str = ""
) -> Meta:
    """Describes a field, as in `Annotated[Minutes, described("minimum up time", headings="Ελάχιστος χρόνος")]`.

    `label` reads well after "its". `unit` is needed only where the type has none. `headings` lists, with commas, the
    other headings of its column in English and Greek; they hold for each column of that name, in any table. `column` is
    the column's name if that is not the field's. For a field with parts, `{}` in it stands for each part's name.
    """
    given = {"unit": unit, "headings": headings, "column": column}
    return Meta(title=label, description=description, extra={key: text for key, text in given.items() if text})


def means(description: str) -> Meta:
    """Describes a field whose name is label enough."""
    return Meta(description=description)


def measured_in(unit: str) -> Meta:
    """Gives a type its unit, which every field of that type then has."""
    return Meta(extra={"unit": unit})


@dataclass(frozen=True)
class Field:
    """A field of a message, with all that its declaration and its type say about it."""

    name: str
    # Its name in JSON, which differs where that is a word of Python, such as `from`.
    key: str
    label: str
    description: str
    unit: str
    column: str
    headings: tuple[str, ...]
    # Without `None`. For a series, the type of one value.
    type: inspect.Type
    is_series: bool
    is_nullable: bool
    is_required: bool
    # None for a required field.
    default: Any


@functools.cache
def fields_of(struct: type[msgspec.Struct]) -> dict[str, Field]:
    """Returns a struct's fields by name, in the order of their declaration."""
    info = inspect.type_info(struct)
    assert isinstance(info, inspect.StructType)
    return {field.name: _field(field) for field in info.fields}


def part_of(field: Field) -> Field:
    """Describes one item of a field that is a list, or one value of a field that is a dict."""
    container: Any = field.type
    part = container.value_type if isinstance(container, inspect.DictType) else container.item_type
    return _field(inspect.Field(field.name, field.key, part))


def _field(field: inspect.Field) -> Field:
    notes: dict[str, str] = {}
    choices = options_of(field.type, notes)
    types = [choice for choice in choices if not isinstance(choice, inspect.NoneType)]
    default = None if field.default is msgspec.NODEFAULT else field.default
    if field.default_factory is not msgspec.NODEFAULT:
        default = field.default_factory()
    return Field(
        name=field.name,
        key=field.encode_name,
        label=notes.get("title", field.name.replace("_", " ")),
        description=notes.get("description", ""),
        unit=notes.get("unit", ""),
        column=notes.get("column", field.name),
        headings=tuple(notes["headings"].split(", ")) if "headings" in notes else (),
        type=next(choice for choice in types if len(types) == 1 or not isinstance(choice, inspect.ListType)),
        is_series=len(types) > 1 and any(isinstance(choice, inspect.ListType) for choice in types),
        is_nullable=len(types) < len(choices),
        is_required=field.required,
        default=default,
    )


def options_of(kind: inspect.Type, notes: dict[str, str]) -> list[inspect.Type]:
    """Returns the types that a value may have, and adds what is said of them to `notes`. The outermost note wins."""
    if isinstance(kind, inspect.Metadata):
        for key, text in {**(kind.extra_json_schema or {}), **(kind.extra or {})}.items():
            notes.setdefault(key, text)
        return options_of(kind.type, notes)
    if isinstance(kind, inspect.UnionType):
        return [choice for member in kind.types for choice in options_of(member, notes)]
    return [kind]
