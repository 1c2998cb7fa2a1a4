"""National Instruments TDMS files."""

import io
import logging
from datetime import UTC
from typing import Any

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager

from rigd.errors import BadInput, suggest
from rigd.tables.table import TEXT, Column, Hints, Table

log_manager.set_level(logging.ERROR)


def read_tdms(name: str, data: bytes, hints: Hints) -> Table:
    try:
        file = TdmsFile.read(io.BytesIO(data))
        groups = {group.name: found for group in file.groups() if (found := [c for c in group.channels() if len(c)])}
        channels = groups[_group(name, list(groups), hints.sheet)]
        columns = [_column(channel) for channel in channels]
    except BadInput:
        raise
    except Exception as error:  # npTDMS has no error of its own for a damaged file
        raise BadInput(f"{name} is no sound TDMS file: {error}") from error
    length = max(len(column.cells) for column in columns)
    table = Table(name, columns, np.arange(1, length + 1), hints.decimal)
    table.preamble = [f"{key} {value}" for key, value in file.properties.items()]
    if file.file_status.incomplete_final_segment:
        table.notices.append(f"{name} is cut short. What it holds up to there is read.")
    timings = {
        tuple(c.properties.get(f"wf_{key}") for key in ("increment", "start_offset", "start_time")) for c in channels
    }
    has_times = any(column.cells.dtype.kind == "M" for column in columns) or table.find("time")
    if not has_times and any(timing[0] for timing in timings):
        if len(timings) > 1:
            raise BadInput(f"{name}: its channels have different rates or starts. Save those of one rate in a group.")
        step, offset, began = timings.pop()
        columns.insert(0, Column("time", "s", (offset or 0.0) + step * np.arange(length)))
        if began is not None and began > np.datetime64("1970"):  # LabVIEW's 1904 means that it has none
            table.began = began.astype("datetime64[us]").item().replace(tzinfo=UTC)
    for column in columns:
        if (lack := length - len(column.cells)) > 0:
            filler = {"M": np.datetime64("NaT"), "T": ""}.get(column.cells.dtype.kind, np.nan)
            column.cells = np.concatenate([column.cells, np.full(lack, filler)])
    return table


def _group(name: str, groups: list[str], wanted: str | None) -> str:
    if not groups:
        raise BadInput(f"{name} holds no data, or is no sound TDMS file")
    if wanted is None and len(groups) > 1:
        raise BadInput(f"{name} has several groups: {', '.join(groups)}. Choose one with --sheet.")
    if wanted not in (None, *groups):
        raise BadInput(f"{name} has no group `{wanted}`. {suggest(wanted or '', groups, 'groups')}")
    return wanted or groups[0]


def _column(channel: Any) -> Column:
    unit, values = str(channel.properties.get("unit_string", "")), channel[:]
    cells = values if values.dtype.kind in "fiubM" else values.astype(TEXT)
    return Column(channel.name.removesuffix(f" [{unit}]"), unit, cells)
