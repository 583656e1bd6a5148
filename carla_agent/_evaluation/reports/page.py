"""An HTML page that is one file, with no script and nothing to fetch."""

import html
from collections.abc import Sequence

from carla_agent._core.version import __version__
from carla_agent._evaluation.reports.escaping import one_line
from carla_agent._evaluation.reports.table import Table, render

_STYLE = """
:root { color-scheme: light; --ink: #181c23; --muted: #5e6673; --rule: #d6dae0; }
body { font: 15px/1.45 system-ui, sans-serif; color: var(--ink); background: #fff;
  max-width: 1080px; margin: 0 auto; padding: 24px 20px 48px; overflow-wrap: anywhere; }
h1 { font-size: 26px; margin: 8px 0 0; }
h2 { font-size: 19px; margin: 44px 0 2px; padding-top: 20px; border-top: 1px solid var(--rule); }
.table { overflow-x: auto; margin: 28px 0 8px; }
table { border-collapse: collapse; width: 100%; font-size: 14px; overflow-wrap: normal;
  font-variant-numeric: tabular-nums; border-bottom: 2px solid var(--ink); }
caption { text-align: left; font-weight: 600; font-size: 16px; padding-bottom: 8px; }
thead { border-top: 2px solid var(--ink); border-bottom: 1px solid var(--ink); }
th, td { padding: 5px 10px; text-align: left; vertical-align: bottom; }
th { font-weight: 600; }
tbody tr:hover { background: #f4f5f7; }
.number { text-align: right; }
.group { text-align: center;
  background: linear-gradient(var(--muted) 0 0) bottom / calc(100% - 20px) 1px no-repeat; }
.note, footer { color: var(--muted); font-size: 13px; margin: 2px 0; }
footer { margin-top: 40px; }
.plots { display: grid; gap: 16px 32px; margin-top: 16px;
  grid-template-columns: repeat(auto-fit, minmax(min(400px, 100%), 1fr)); }
ul { list-style: "× "; }
figure { margin: 0; break-inside: avoid; }
figcaption { font-weight: 600; font-size: 14px; }
svg { display: block; width: 100%; height: auto; font-size: 12px; }
svg text { fill: var(--muted); }
svg path { stroke-linejoin: round; stroke-linecap: round; }
"""
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


def escaped(text: str) -> str:
    return html.escape(one_line(text))


def page(title: str, tables: Sequence[Table], sections: Sequence[str] = ()) -> str:
    """`title` is plain text; `sections` are markup, and follow the tables."""
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escaped(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
            f"<h1>{escaped(title)}</h1>",
            render(tables, "html"),
            *sections,
            f"<footer>Made by carla_agent {__version__}.</footer>\n</body>\n</html>\n",
        ]
    )
