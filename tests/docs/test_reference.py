"""The reference page is whole, and says what the code says today."""

import pytest
from griffe import DocstringSectionKind

import edgeloop
import edgeloop.gym
from tools import reference

ENTRIES = [entry for entries in reference.SECTIONS.values() for entry in entries]
CALLABLES = [entry.subject for entry in ENTRIES if entry.called]
CALLABLES += [getattr(entry.subject, name) for entry in ENTRIES for name in entry.methods]


def test_the_page_is_up_to_date():
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page(), "run `make reference`"


def test_every_public_name_is_on_it():
    public = {f"{module.__name__}.{name}" for module in (edgeloop, edgeloop.gym) for name in module.__all__}
    assert public - {entry.name for entry in ENTRIES} == {"edgeloop.__version__"}


@pytest.mark.parametrize("subject", CALLABLES, ids=lambda subject: subject.__qualname__)
def test_each_argument_is_explained(subject):
    sections = reference.docstring_sections(subject)
    explained = [
        item.name.lstrip("*")
        for each in sections
        if each.kind is DocstringSectionKind.parameters
        for item in each.value
    ]
    assert explained == [parameter.name for parameter in reference.parameters_of(subject)]
