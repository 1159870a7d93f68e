"""The files that the commands write: JSON, CSV, the workbook, SQL and the reports."""
