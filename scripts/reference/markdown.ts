/** Text for a table's cell, in which only code spans keep their meaning. */
export function cell(text: string): string {
  const parts = text
    .replace(/\s+/g, " ")
    .trim()
    .split(/(`[^`]*`)/);
  const escaped = parts.map((part, at) => (at % 2 === 1 ? part : part.replace(/[<*]/g, "\\$&")));
  return escaped.join("").replaceAll("|", "\\|");
}
