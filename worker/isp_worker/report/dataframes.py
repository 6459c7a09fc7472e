"""Turns the report's tables into pandas DataFrames, with one type for each column."""

from typing import TYPE_CHECKING

from isp_worker.report.tables import Table

if TYPE_CHECKING:
    from pandas import DataFrame

_TEXT_COLUMNS = {
    *("run_id", "kind", "reason", "timezone", "outcome", "relaxation_stage", "solver_status", "note", "runs_in_force"),
    *("code", "message", "local_time", "zone", "to_zone", "fuel", "entity", "entities", "status", "mode", "action"),
    *("requirement", "unit", "declaration", "constraint", "figure", "against"),
}
_WHOLE_NUMBER_COLUMNS = {"period", "first_period", "period_minutes", "audit_findings", "runs", "failed_runs", "starts"}


def data_frames(tables: list[Table], timezone: str) -> "dict[str, DataFrame]":
    """Returns each table by name. A column has its type even when it is empty, so that frames can be joined."""
    try:
        import pandas as pd
    except ImportError as error:
        raise ImportError("DataFrames need pandas, which is not installed: pip install pandas") from error

    frames = {}
    for table in tables:
        frame = pd.DataFrame(list(table.rows), columns=[*table.keys, *table.values], dtype=object)
        for name in frame.columns:
            if name == "starts_at":
                frame[name] = pd.to_datetime(frame[name], utc=True).dt.tz_convert(timezone).dt.as_unit("us")
            elif name == "day":
                frame[name] = pd.to_datetime(frame[name]).dt.as_unit("us")
            elif name in _TEXT_COLUMNS:
                frame[name] = frame[name].astype("string")
            elif name in _WHOLE_NUMBER_COLUMNS:
                frame[name] = frame[name].astype("Int64")
            else:
                frame[name] = frame[name].astype(bool if name == "discarded" else float)
        frames[table.name] = frame
    return frames
