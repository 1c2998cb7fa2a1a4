"""The test report of one run or several: one HTML file that needs nothing else."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from itertools import islice
from typing import Any

import sqlalchemy as sa

from rigd import __version__
from rigd.analysis.plan import field_duty, plan, uncovered
from rigd.analysis.proof import RecordedProof
from rigd.analysis.words import counted, run_numbers
from rigd.config.details_file import NO_DETAILS, Details
from rigd.config.study import Study
from rigd.config.study_file import damage_on
from rigd.errors import BadInput
from rigd.report import results, uncertainty
from rigd.report.conditions import conditions_of, holds_of, samples_figure
from rigd.report.deviations import deviations_of, lapsed_calibrations, varied_parameters
from rigd.report.equipment import Equipment, equipment_of
from rigd.report.estimates import estimates_of
from rigd.report.failure_plot import criticality_figure, fault_tree_figure
from rigd.report.page import page
from rigd.report.record import Record, read_record
from rigd.report.seal import seal
from rigd.report.shortfall import achieved, shortfall
from rigd.report.verdict import verdict_of
from rigd.store.digest import digest_of
from rigd.store.query import Connect, within

MOST_RUNS = 200
_MOST_TRIP_PLOTS = 3


def report(
    connection: sa.Connection, numbers: Sequence[int], details: Details = NO_DETAILS, study: Study | None = None
) -> str:
    """All of it is from one snapshot, so that the digest is that of what the report says."""
    if len(numbers) > MOST_RUNS:
        raise BadInput(f"a report covers {MOST_RUNS} runs at most, and these are {len(numbers):,}")
    connect = within(connection)
    record, digest = read_record(connection, numbers, study), digest_of(connection, numbers)
    equipment = equipment_of(record)
    parts = {
        "record": record,
        "numbers": numbers,
        "identifier": details.identifier or f"R{run_numbers(numbers)}-{digest.value[:8]}",
        "issued": datetime.now(UTC).date().isoformat(),
        "version": __version__,
        "seal": seal(digest),
        "digest": digest.value,
        "verdict": verdict_of(record),
        "conditions": [conditions_of(connect, record, run) for run in record.runs],
        "estimates": estimates_of(record),
        "equipment": equipment,
        "coverage_factor": uncertainty.COVERAGE_FACTOR,
        "study": record.study,
        "proof": None,
    }
    parts |= _particulars(record, details, list(equipment)) | _of_results(record) | _of_deviations(connect, record)
    if record.proof is not None:
        parts |= _of_proof(connect, record, record.proof)
    return page(parts)


def _particulars(record: Record, details: Details, equipment: list[Equipment]) -> dict[str, Any]:
    runs = record.summaries
    given = {
        "Laboratory": details.laboratory,
        "Customer": details.customer,
        "Items": details.items,
        "Oil": details.oil,
        "Method": details.method,
    }
    missing = [label.lower() for label, text in given.items() if text is None]
    ends = [run["ended"] for run in runs]
    return {
        "title": ", ".join(dict.fromkeys(run["profile"] for run in runs)),
        "particulars": given,
        "missing": [*missing, *_not_on_record(record, equipment)],
        "ended": max(ends) if all(ends) else None,
        "operators": list(dict.fromkeys(run["operator"] for run in runs if run["operator"])),
        "is_series": len(runs) > 1,
        "is_imported": all(run["imported_from"] for run in runs),
        "varied": varied_parameters(record),
        "failures": {
            (stay.run.number, stay.station): stay.failure for specimen in record.specimens for stay in specimen.stays
        },
    }


def _not_on_record(record: Record, equipment: list[Equipment]) -> Iterator[str]:
    if unnamed := sum(not name for run in record.summaries for name in run["specimens"].values()):
        yield f"the name of {counted(unnamed, 'specimen')}"
    sensors = {sensor for bench in equipment for sensor in bench.sensors}
    for key in ("certificate", "accuracy"):
        if lacking := sum(sensor.count for sensor in sensors if not getattr(sensor, key)):
            yield f"the {key} of {counted(lacking, 'sensor')}"


def _of_results(record: Record) -> dict[str, Any]:
    found = results.all_results(record)
    return {
        "results": found,
        "tables": results.result_tables(found),
        "sweeps": results.sweeps(found),
        "trend_plots": results.trend_figures(found),
        "close": [row for row in found if results.is_close(row)],
        "corrected": [row for row in found if row["value"] != row["original_value"]],
    }


def _of_deviations(connect: Connect, record: Record) -> dict[str, Any]:
    trips = islice(((run, trip) for run in record.runs for trip in run.summary["trips"]), _MOST_TRIP_PLOTS)
    certificates = (row["certificate"] for run in record.summaries for row in run["corrections"])
    return {
        "deviations": deviations_of(record),
        "lapsed": list(dict.fromkeys(row["channel"] for run in record.runs for row in lapsed_calibrations(run))),
        "trip_plots": [(run, trip, samples_figure(connect, run, {"trip": trip["trip"]})) for run, trip in trips],
        "certificates": list(dict.fromkeys(filter(None, certificates))),
    }


def _of_proof(connect: Connect, record: Record, found: RecordedProof) -> dict[str, Any]:
    study, proof = found.study, found.proof
    planned = plan(study)
    return {
        "proof": found.as_json(),
        "plan": planned,
        "field_duty": field_duty(study),
        "achieved": achieved(found),
        "shortfall": shortfall(found, planned),
        "uncovered": uncovered(study, proof.life_as_planned / study.life) if proof.proven else [],
        "life_uncertainty": _life_uncertainty(connect, record, study),
        "criticality_plot": criticality_figure(study),
        "fault_tree_plot": fault_tree_figure(study),
    }


def _life_uncertainty(connect: Connect, record: Record, study: Study) -> float | None:
    """The largest of any specimen, as a share of its field life. None unless all have one."""
    shares = []
    for run in record.runs:
        if run.bench is None:
            return None
        damage, holds = damage_on(study, run.bench), holds_of(connect, run)
        for station in run.summary["stations"]:
            share = uncertainty.of_field_life(damage, station, holds, run.summary["calibrations"])
            if share is None:
                return None
            shares.append(share)
    return max(shares)
