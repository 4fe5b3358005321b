"""Case counts from CSV, TSV and xlsx files."""

from epicore.cases.series import read_cases

__all__ = ["read_cases"]
