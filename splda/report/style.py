"""The report's style sheet."""

STYLE = """
:root { color-scheme: light; --ink: #1c2430; --soft: #596473; --line: #dfe3e9; }
* { box-sizing: border-box; }
body { margin: 0; background: #f5f6f8; color: var(--ink); overflow-wrap: anywhere;
  font: 15px/1.5 system-ui, -apple-system, "Segoe UI", Helvetica, Arial, sans-serif; }
main { max-width: 1040px; margin: 0 auto; padding: 24px 20px 40px; }
h1 { margin: 0 0 6px; font-size: 25px; line-height: 1.25; }
h2 { margin: 30px 0 10px; font-size: 19px; }
h3 { margin: 0; font-size: 15px; }
p { margin: 6px 0; }
header, footer, .note, dt, .tile small, figcaption p { color: var(--soft); }
header { display: flex; flex-wrap: wrap; justify-content: space-between; gap: 0 16px; }
header b { color: var(--ink); }
footer { margin-top: 28px; font-size: 13px; }
.verdict, .tile, figure, table, .warnings { background: #fff; border: 1px solid var(--line);
  border-radius: 8px; }
.verdict { margin: 12px 0; padding: 18px 22px 14px; border-left: 6px solid #c98a0b; }
.verdict.good { border-left-color: #12866f; }
.verdict.bad { border-left-color: #c5352b; }
.tiles { display: grid; grid-template-columns: repeat(auto-fit, minmax(140px, 1fr)); gap: 12px;
  margin: 0; }
.tile { padding: 12px 16px; }
dt, .tile small, figcaption p { font-size: 13px; }
dd { margin: 0; }
dd b { display: block; font-size: 26px; line-height: 1.3; }
.charts { display: grid; grid-template-columns: repeat(2, minmax(0, 1fr)); gap: 12px; }
figure { margin: 0; padding: 14px 16px 8px; display: flex; flex-direction: column;
  justify-content: space-between; break-inside: avoid; }
figcaption p { margin: 2px 0 6px; }
figure.numbers { justify-content: flex-start; }
img { display: block; width: 100%; }
table { width: 100%; margin: 10px 0; border-spacing: 0; overflow: hidden; font-size: 14px;
  font-variant-numeric: tabular-nums; }
th, td { padding: 7px 14px; text-align: left; vertical-align: top; }
th { color: var(--soft); font-size: 13px; overflow-wrap: normal; }
td { border-top: 1px solid var(--line); }
.settings { table-layout: fixed; }
.settings th:last-child { width: 55%; }
.settings td:last-child { color: var(--soft); }
.changed { background: #fff6dd; }
.changed small { display: block; color: var(--soft); }
.warnings { margin: 0 0 12px; padding: 12px 16px 12px 34px; background: #fff6dd; }
summary { cursor: pointer; color: #1f63c6; }
@media (max-width: 680px) {
  main { padding: 14px 10px 28px; }
  h1 { font-size: 21px; }
  .verdict { padding: 14px 14px 10px; }
  .charts { grid-template-columns: minmax(0, 1fr); }
  figure { padding: 12px 10px 6px; }
  th, td { padding: 6px 7px; font-size: 12.5px; }
  .settings tr > :last-child { display: none; }
}
@media print { body { background: none; } h2 { break-after: avoid; } }
"""
