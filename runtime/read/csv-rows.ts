// Splits records into fields. It is written by hand because a quoted field is always text, and CSV
// libraries do not say which fields were quoted.

/** A record's fields, trimmed unless they were quoted. */
export interface CsvRow {
  readonly fields: string[]
  /** Which fields were quoted. Undefined if none was. */
  readonly quoted: boolean[] | undefined
  /** A quoted field goes on after its closing quote, or never closes. */
  readonly isMalformed?: true
}

/** Parses whole records, one row for each. */
export function parseRows(lines: readonly string[], separator: string): CsvRow[] {
  return lines.map((line) =>
    line.includes('"')
      ? parseWithQuotes(line, separator)
      : { fields: line.split(separator).map((field) => field.trim()), quoted: undefined },
  )
}

function parseWithQuotes(line: string, separator: string): CsvRow {
  const fields: string[] = []
  const quoted: boolean[] = []
  const afterPadding = (from: number): number => {
    let at = from
    while (line[at] === ' ' && !line.startsWith(separator, at)) at++
    return at
  }
  for (let start = 0, end = 0; end < line.length; start = end + separator.length) {
    const opening = afterPadding(start)
    quoted.push(line[opening] === '"')
    if (line[opening] !== '"') {
      end = line.indexOf(separator, start)
      if (end < 0) end = line.length
      fields.push(line.slice(start, end).trim())
      continue
    }
    let closing = line.indexOf('"', opening + 1)
    while (closing >= 0 && line[closing + 1] === '"') closing = line.indexOf('"', closing + 2)
    fields.push(line.slice(opening + 1, closing < 0 ? undefined : closing).replaceAll('""', '"'))
    end = afterPadding(closing + 1)
    if (closing < 0 || (end < line.length && !line.startsWith(separator, end)))
      return { fields, quoted: undefined, isMalformed: true }
  }
  return { fields, quoted }
}

export function isBlank({ fields, quoted }: CsvRow): boolean {
  return fields.every((field) => field === '') && !quoted?.includes(true)
}
