"""The `freqsev` command: its arguments, and what each command calls."""
