"""A field's declaration gives its label, unit and headings to whoever shows it."""

from typing import Annotated

from msgspec import inspect

from isp_contracts.common import Data, Mwh
from isp_contracts.day_events import FixedScheduleDeclared
from isp_contracts.fields import described, fields_of, part_of
from isp_contracts.standing import EntityRegistered, Mode, Transition


def test_a_new_field_has_its_label_and_headings_and_the_unit_of_its_type():
    class Plant(Data, frozen=True):
        min_daily_mwh: Annotated[Mwh | None, described("minimum daily energy", "Net.", headings="least, Ελάχιστη")] = (
            None
        )

    field = fields_of(Plant)["min_daily_mwh"]
    assert (field.label, field.description, field.unit) == ("minimum daily energy", "Net.", "MWh")
    assert (field.column, field.headings) == ("min_daily_mwh", ("least", "Ελάχιστη"))
    assert (field.is_required, field.is_nullable, field.is_series, field.default) == (False, True, False, None)
    assert isinstance(field.type, inspect.FloatType)


def test_a_unit_on_the_field_is_used_where_the_type_has_none():
    field = fields_of(EntityRegistered)["max_activations"]
    assert (field.label, field.unit) == ("maximum activations", "a day")


def test_a_series_has_the_type_and_unit_of_one_value():
    field = fields_of(FixedScheduleDeclared)["mw"]
    assert (field.is_series, field.is_required, field.is_nullable, field.unit) == (True, True, True, "MW")
    assert isinstance(field.type, inspect.FloatType)


def test_defaults_keys_and_parts_are_those_of_the_struct():
    maxima = fields_of(Mode)["capacity_max_mw"]
    assert (maxima.default, part_of(maxima).unit) == ({}, "MW")
    assert fields_of(Transition)["from_mode"].key == "from"
    assert part_of(fields_of(EntityRegistered)["modes"]).type.cls is Mode
