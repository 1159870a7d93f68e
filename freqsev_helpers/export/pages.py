"""What the committee's report and the monitoring report share: the page, its style, and small figures."""

from collections.abc import Sequence
from html import escape

from ..display import markup
from ..display.panels import Panel, draw_panels

WIDTH = 10.5  # inches, which shrink to fit the page, so that a whole tariff takes half of one

PRINT = """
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

PAGE = """\
<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>{style}</style>
</head>
<body>
<h1>{title}</h1>
{body}
</body>
</html>
"""


def whole_page(title: str, body: str) -> str:
    """A report as one HTML file, which needs no other."""
    return PAGE.format(title=escape(title), style=ALONE, body=body)


def styled_body(*parts: str) -> str:
    """The parts of a report, with its style for the screen and for paper."""
    return markup.styled(f"<style>{PRINT}</style>", *parts, kind="report")


def draw_small(panels: Sequence[Panel], key: Sequence[str] = ()) -> None:
    """Draw the chapters' panels on a new figure, three or four abreast."""
    draw_panels(panels, key=key, abreast=3 if len(panels) in (5, 6, 9) else 4, width=WIDTH)
