import { Help } from 'commander';

/** The terminal's width, or 80 for a pipe or a file. Under 60, too little would be left beside a label. */
export const WIDTH = Math.max(60, process.stdout.columns || 80);

/** Breaks text between words. A word that is longer than a line, such as an ARN, stays whole so that it can be copied. */
export function wrap(text: string, width = WIDTH): string[] {
  return new Help().boxWrap(text, width).split('\n');
}

/** The lines of `text`, to stand beside a label that takes `indent` columns. The first is what follows the label. */
export function besideLabel(text: string, indent: number): string[] {
  return wrap(text, WIDTH - indent).flatMap((line, index) => {
    const fits = indent + line.length <= WIDTH;
    if (index === 0 && fits) return [line];
    const indented = ' '.repeat(fits ? indent : Math.max(0, WIDTH - line.length)) + line;
    return index === 0 ? ['', indented] : [indented];
  });
}

/** Rows in columns, within `width`. Nothing is cut: after a cell that is too wide, the row goes on on the next line. */
export function table(rows: readonly (readonly string[])[], width = WIDTH): string[] {
  const widths: number[] = [];
  for (const row of rows) for (const [i, cell] of row.entries()) widths[i] = Math.max(widths[i] ?? 0, cell.length);
  const startOf = (column: number): number => widths.slice(0, column).reduce((sum, each) => sum + each + 2, 0);
  while (startOf(widths.length) - 2 > width) {
    const widest = Math.max(...widths);
    widths[widths.indexOf(widest)] = widest - 1;
  }

  return rows.flatMap((row) => {
    const lines: string[] = [];
    let line = '';
    for (const [column, cell] of row.entries()) {
      const start = Math.max(0, Math.min(startOf(column), width - cell.length));
      if (line !== '' && line.length + 2 > start) {
        lines.push(line);
        line = '';
      }
      line = line.padEnd(start) + cell;
    }
    return [...lines, line].map((each) => each.trimEnd());
  });
}
