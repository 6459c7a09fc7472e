"""Loads every module of `rules/`, and lists the rules by kind with their clauses."""

import importlib
import pkgutil

from isp_worker.audit import registry, rules

for _module in pkgutil.iter_modules(rules.__path__, f"{rules.__name__}."):
    importlib.import_module(_module.name)

SCHEDULE_RULES = registry.schedule_rule.clauses
ENTITY_RULES = registry.entity_rule.clauses
SYSTEM_RULES = registry.system_rule.clauses
PRICE_RULES = registry.price_rule.clauses

CLAUSES: dict[str, str] = {
    # Findings of these four names are made outside the rule sets.
    "result_shape": "13.2 a",
    "one_result": "13.2 a",
    "extended_offer": "13.2 offer quantities",
    "price_shape": "13.2 b",
    **{
        rule.__name__: clause
        for kind in (SCHEDULE_RULES, ENTITY_RULES, SYSTEM_RULES, PRICE_RULES)
        for rule, clause in kind.items()
    },
}
