"""What `freqsev price` hands out: results.json, the workbook, CSVs and the summary for a terminal."""
