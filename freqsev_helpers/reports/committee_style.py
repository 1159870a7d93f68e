"""The report's style sheet. It takes its colours from the page around it, which may be dark."""

REPORT = """
.report { font-size: 0.9rem; line-height: 1.4; overflow-wrap: break-word; --rule: #8886; }
.report .part h2 {
  font-size: 1.2em; font-weight: 600; margin: 1.1em 0 0.35em; border-bottom: 1px solid var(--rule);
}
.report p, .report ul { margin: 0.35em 0; }
.report ul { padding-left: 1.3em; }
.report .note, .report figcaption { font-size: 0.85em; opacity: 0.8; }
.report .checks { border-left: 4px solid #d55e00; background: #d55e0014; padding: 0.4em 0.6em 0.4em 1.6em; }
.report .headlines { display: flex; flex-wrap: wrap; gap: 0.5em; margin: 0.7em 0; }
.report .headlines div { flex: 1 1 7em; padding: 0.4em 0.6em; background: #0072b214; border-radius: 4px; }
.report .headlines b { display: block; font-size: 1.5em; font-weight: 600; }
.report .columns { display: flex; flex-wrap: wrap; gap: 0 1.2em; }
.report .columns > :first-child { flex: 3 1 22em; min-width: 0; }
.report .columns > :nth-child(2) { flex: 2 1 15em; min-width: 0; }
.report .figures { overflow-x: auto; margin: 0.4em 0; }
.report table { display: table; width: 100%; border-collapse: collapse; font-size: 0.92em; }
.report th, .report td { padding: 0.12em 0.45em; border-bottom: 1px solid var(--rule); text-align: left; }
.report th { font-weight: 600; vertical-align: bottom; }
.report td { vertical-align: top; }
.report .number { text-align: right; font-variant-numeric: tabular-nums; }
.report td.number { white-space: nowrap; }
.report figure { margin: 0.4em 0; }
.report figure img { width: 100%; height: auto; }
.report figure figcaption { margin: 0; text-align: left; font-family: inherit; font-weight: 400; }
@media print {
  @page { margin: 11mm 13mm; }
  .report { font-size: 8pt; line-height: 1.25; print-color-adjust: exact; }
  .report .part h2 { margin-top: 0.8em; break-after: avoid; }
  .report figure, .report tr, .report .columns { break-inside: avoid; }
  .report h2 + ul:not(.checks) { break-inside: avoid; break-after: avoid; }
  .report .figures { overflow: visible; }
  .after-report { display: none; }
}
"""
ALONE = """
body { max-width: 52rem; margin: 2rem auto; padding: 0 1rem; font-family: Helvetica, Arial, sans-serif; }
h1 { margin: 0; font-size: 1.6rem; font-weight: 600; overflow-wrap: break-word; }
@media print { body { max-width: none; margin: 0; padding: 0; } h1 { font-size: 14pt; } }
"""
