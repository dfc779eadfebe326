/** Joins the sentences that apply. Any part that is false, empty or zero is left out. */
export function sentences(...parts: unknown[]): string {
  return parts.filter(Boolean).join(' ');
}
