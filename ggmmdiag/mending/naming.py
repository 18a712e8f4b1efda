"""Keeps the names of `fit.named` true through a mending: a name goes with a class only if that class holds."""

from dataclasses import replace

from core_fit import Fit
from ggmmdiag.mending.record import Record, StepTaken


def with_fits(record: Record, given: Fit, end: Fit) -> Record:
    """The record with these in place of its given and its mended fit, of which they are named copies."""

    def renamed(fit: Fit) -> Fit:
        return (
            end if fit is record.end.fit else given if fit is record.given.fit else fit.named(labels=_labels(fit, end))
        )

    return replace(
        record,
        given=record.given._replace(fit=renamed(record.given.fit)),
        end=record.end._replace(fit=end),
        gaps=replace(record.gaps, fit=renamed(record.gaps.fit)),
        stability=record.stability and replace(record.stability, fit=renamed(record.stability.fit)),
        simplest=record.simplest and record.simplest._replace(fit=renamed(record.simplest.fit)),
        steps=tuple(_renamed(step, renamed(step.fit)) if step.fit else step for step in record.steps),
    )


def _labels(fit: Fit, like: Fit) -> dict[str, str] | None:
    return like.model.labels if like.model.labels != fit.model.labels else None


def _renamed(step: StepTaken, fit: Fit) -> StepTaken:
    return step._replace(fit=fit, model=fit.model)


def carried_forward(record: Record) -> Record:
    """The record with the given classes' names on the mended ones, if they hold."""
    given, end = record.given.fit, record.end.fit
    if end is given or not given.naming or not record.match.holds:
        return record
    names = [given.naming.title(k) for k, _ in sorted(record.match.pairs, key=lambda pair: pair[1])]
    return with_fits(record, given, end.named(names))


def carried_back(record: Record, end: Fit) -> Record:
    """The record with a named copy of its mended fit, and those names on the given classes too, if they hold."""
    names = [end.naming.title(j) for _, j in sorted(record.match.pairs)] if end.naming and record.match.holds else None
    return with_fits(record, record.given.fit.named(names, _labels(record.given.fit, end)), end)
