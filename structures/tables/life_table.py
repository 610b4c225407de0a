"""Yearly death rates by age, from a life table as a statistical office publishes it."""

import re
from collections.abc import Mapping

import numpy as np
from attrs import evolve

from structures.core.arrays import Array
from structures.core.errors import InputError, quoted
from structures.core.findings import Finding
from structures.core.quantities import Range
from structures.tables import Table
from structures.tables.by_age import AgeTable, ByAge

_PER = "(if it is per 1,000, set `per: 1000`)"
HELD = {
    "rates": Range(f"deaths for each person in a year, from 0 to 10 {_PER}", 0, 10),
    "probabilities": Range(f"a probability of death within the year, from 0 to 1 {_PER}", 0, 1),
    "band_probabilities": Range(
        f"a probability of death before the next row's age, from 0 to 1 {_PER}", 0, 1
    ),
}
_CERTAIN = 1 - 1e-12
_PROBABILITY = re.compile(
    r"(?i)(?<![a-z])n?q([_(]?x|(?![a-z]))|(?-i:[a-z]Qx)|qx(?![a-z])"
    r"|prob|(?<![a-z])p[_.( ]?(dea|die|mort)|chance|risk of|wahrscheinlich|quotient"
)
_OF_A_BAND = re.compile(r"(?i)(?<![a-z])n_?q_?x")


def death_rates(source: AgeTable, weights: Mapping[str, float], holds: str | None, per: float) -> ByAge:
    """The weighted mean of the rates in several columns. `holds` is one of `HELD`, by default rates."""
    table = source.read_ages(*weights)
    columns = {name: _rates(source, table, name, holds, per) for name in weights}
    ages = np.unique(np.concatenate([column.ages for column in columns.values()]))
    ages = ages[ages >= max(column.ages[0] for column in columns.values())]
    rates = sum(weights[name] * column.at(ages) for name, column in columns.items())
    findings = dict.fromkeys(finding for column in columns.values() for finding in column.findings)
    return ByAge(ages, np.asarray(rates), tuple(findings))


def _rates(source: AgeTable, table: Table, name: str, holds: str | None, per: float) -> ByAge:
    column, header = source.by_age(table, name, HELD[holds or "rates"], per), table.header(name)
    names = " ".join([header, table.titles[table.headers.index(header)], *table.conditions])
    ages, figures, findings = column.ages, column.figures, list(column.findings)
    skips = bool((np.diff(ages) > 1).any())
    if holds in (None, "rates"):
        if (high := (figures > 1) & (ages < 90)).any():
            message = f"The rate at age {ages[high][0]:g} is above 1. Give deaths for each person {_PER}."
            raise InputError(message, file=f"{table.place}, column {quoted(header)}")
        if holds is None and _PROBABILITY.search(names):
            choices = (
                "band_probabilities if each is of dying before the next row's age, probabilities if yearly,"
                if skips
                else "probabilities,"
            )
            message = (
                f"The life table's column {quoted(name)} was read as death rates, but is named like "
                f"probabilities. Set holds to {choices} or to rates."
            )
            findings.append(Finding("life_table_assumed", message))
    elif holds == "band_probabilities" or _OF_A_BAND.search(names):
        figures = _hazard(figures) / (np.diff(ages, append=2 * ages[-1] - ages[-2]) if len(ages) > 1 else 1)
        findings = [finding for finding in findings if finding.code != "ages_skipped"]
    else:
        figures = _hazard(figures)
        advice = (
            " Each was read as a yearly probability. If it is of dying before the next row's age, set "
            "`holds: band_probabilities`."
        )
        findings = [
            evolve(f, message=f.message + advice) if f.code == "ages_skipped" else f for f in findings
        ]
    if holds not in (None, "rates") and column.figures[-1] == 1 and ages[-1] < 100:
        message = (
            f"The life table's last probability is 1, so nobody lives long past age {ages[-1]:g}. If that "
            "row is open-ended, use the table's column of death rates."
        )
        findings.append(Finding("life_table_ends", message))
    return ByAge(ages, figures, tuple(findings))


def _hazard(probabilities: Array) -> Array:
    return np.asarray(-np.log1p(-np.minimum(probabilities, _CERTAIN)))
