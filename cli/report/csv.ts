type Cell = string | number | null | readonly string[];

/** A spreadsheet runs a cell that starts so as a formula. In some countries it also starts a new cell at a semicolon. */
const FORMULA = /(^|;)(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])/g;

/** One line of CSV. `clean` must take line breaks and other control characters out of a text. */
export function csvLine(cells: readonly Cell[], clean: (text: string) => string): string {
  return cells
    .map((cell) => {
      if (cell === null || typeof cell === 'number') return cell ?? '';
      const text = clean(typeof cell === 'string' ? cell : cell.join(' | ')).replace(FORMULA, "$1'");
      return /[",;]|^\s|\s$/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
    })
    .join(',');
}
