"""Gives each unit in ADMIE's workbooks its entity's name, and applies `--rename` and `--skip`."""

import re

from isp_contracts.refusal import printable, shown
from isp_worker.importers.admie.choices import Choices, matches
from isp_worker.importers.drafts import Imported
from isp_worker.importers.spelling.text import suggestion

# After a plant's name come perhaps its fuel (gas or oil) and its configuration: `LAVRIO4_G_3GT_ST`, `ALOUMINIO_1GT`.
_CONFIGURATION = re.compile(r"(?<=.)(_[GO])?(_\dGT.*)?$")
_SHORTENED = {"ELPEDISON_THES": "ELPEDISON_THESS"}


class Units:
    """Names the units of one import, and remembers them for its closing notes."""

    def __init__(self, choices: Choices, imported: Imported) -> None:
        self._choices, self._imported = choices, imported
        self._labels: set[str] = set()
        self._entities: set[str] = set()

    def entity(self, unit: str) -> str:
        """Returns the entity of a unit that is listed under its plant's name."""
        entity = self._choices.renames.get(unit, unit)
        self._labels.add(unit)
        self._entities.add(entity)
        return entity

    def plant(self, label: str, place: str) -> str:
        """Returns the entity of a label that may name one of a plant's configurations."""
        if label in self._choices.renames:
            return self.entity(label)
        unit = _CONFIGURATION.sub("", label, count=1)
        unit = _SHORTENED.get(unit, unit)
        self._labels.add(label)
        entity = self.entity(unit)
        if unit != label:
            self._imported.notes.append(
                f"{place}: {printable(label)} is imported as {printable(entity)} (see --rename)"
            )
        return entity

    def is_skipped(self, entity: str) -> bool:
        """Tells whether `--skip` leaves the entity out."""
        return any(matches(entity, pattern) for pattern in self._choices.skips)

    def report(self) -> None:
        """Lists the entities that were skipped and those that are needed, and warns of options that had no effect."""
        notes, warnings = self._imported.notes, self._imported.warnings
        if skipped := sorted(filter(self.is_skipped, self._entities)):
            notes.append(f"Left out by --skip: {', '.join(map(printable, skipped))}")
        if needed := [printable(name) for name in sorted(self._entities.difference(skipped))]:
            notes.append(f"These entities must be registered first (or left out with --skip): {', '.join(needed)}")
        for unit in sorted(self._choices.renames.keys() - self._labels):
            warnings.append(f"--rename: the workbooks have no unit {shown(unit)}{suggestion(unit, self._labels)}")
        for pattern in self._choices.skips:
            if not any(matches(name, pattern) for name in self._entities):
                warnings.append(f"--skip: no unit matches {shown(pattern)}{suggestion(pattern, self._entities)}")
