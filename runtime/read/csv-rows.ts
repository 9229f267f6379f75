import Papa from 'papaparse'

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
  const escaped = separator.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
  const padded = new RegExp(`(^|${escaped}) *("[^"]*(?:""[^"]*)*")(?: +(?=${escaped}|$))?`, 'g')
  const tight = lines.map((line) =>
    separator !== ' ' && / "|" /.test(line) ? line.replace(padded, '$1$2') : line,
  )
  // The first line end keeps the parser from dropping a U+FEFF that starts a field.
  const { data, errors } = Papa.parse<string[]>(`\n${tight.join('\n')}`, {
    delimiter: separator,
    newline: '\n',
  })
  if (errors.length === 0 && data.length === lines.length + 1) {
    return tight.map((line, i) => rowOf(line, data[i + 1] as string[], separator))
  }
  return lines.length === 1
    ? [{ fields: data[1] ?? [], quoted: undefined, isMalformed: true }]
    : lines.flatMap((line) => parseRows([line], separator))
}

/** The parser does not say which fields were quoted, so this follows them through the line. */
function rowOf(line: string, fields: string[], separator: string): CsvRow {
  const quoted = line.includes('"') ? ([] as boolean[]) : undefined
  for (let i = 0, at = 0; i < fields.length; i++) {
    const field = fields[i] as string
    const isQuoted = quoted !== undefined && line[at] === '"'
    if (!isQuoted) fields[i] = field.trim()
    if (!quoted) continue
    quoted.push(isQuoted)
    at += field.length + separator.length + (isQuoted ? field.split('"').length + 1 : 0)
  }
  return { fields, quoted }
}

export function isBlank({ fields, quoted }: CsvRow): boolean {
  return fields.every((field) => field === '') && !quoted?.includes(true)
}
