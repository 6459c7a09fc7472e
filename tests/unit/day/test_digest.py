"""A log keeps its input digests when any class in a run's input gains an optional field."""

import msgspec
import pytest
from msgspec import inspect

from isp_worker.day.digest import digest
from isp_worker.day.run_input import RunInput


def structs_in(node, found):
    if isinstance(node, inspect.StructType):
        found[node.cls.__name__] = node.cls
        node = tuple(field.type for field in node.fields)
    elif isinstance(node, inspect.Type):
        node = msgspec.structs.astuple(node)
    for child in node if isinstance(node, tuple) else ():
        structs_in(child, found)
    return found


STRUCTS = structs_in(inspect.type_info(RunInput), {})
# Those with optional fields, as of format 2.
RECORDED = (
    "RunInput MarketConfigured Gate SustainMinutes EntityInput EntityRegistered Mode StartType Agc Transition Storage "
    "StatusReport RunWarning EntitySchedule InitialState Term"
)


def with_defaults(struct, **fields):
    return struct(**{field.name: 1 for field in msgspec.structs.fields(struct) if field.required}, **fields)


@pytest.mark.parametrize("name", STRUCTS)
def test_a_new_field_counts_only_where_it_is_set(name):
    struct = STRUCTS[name]
    later = msgspec.defstruct(name, [("added", int, 0)], bases=(struct,), kw_only=True)
    assert digest(with_defaults(later)) == digest(with_defaults(struct)) != digest(with_defaults(later, added=1))


def test_unset_fields_hash_as_they_did_in_stored_digests():
    unset = [with_defaults(STRUCTS[name]) for name in RECORDED.split()]
    assert digest(unset) == "sha256:d2d94bfcfcd6f88329ba762789d37752f2bcd4f8cd1bf69cb253de0474c9f714"
