import { type Column, checkColumnName } from '../core/column.js'
import { quoted, shown } from '../core/error.js'
import { EMPTY_ROW, unescapeFormula } from '../text/csv-field.js'
import { CsvGuess, csvCell, type DecimalMark } from './csv-guess.js'
import { badFile, type CsvLayout, csvLayout } from './csv-layout.js'
import { type CsvRow, isBlank, parseRows } from './csv-rows.js'
import { type Notes, readNotes } from './notes.js'
import { arrange, type ReadRequest } from './source.js'
import type { LineFormat, LineReader, Reading } from './text-source.js'

export function csvFormat(
  path: string,
  usualSeparator: string,
  { columns, options }: ReadRequest,
): LineFormat<CsvRow> {
  return (head, decode) => {
    const notes = readNotes(path)
    const escapeFormulas = options.escapeFormulas ?? notes.escapeFormulas ?? true
    const hints = {
      path,
      separator: options.separator ?? notes.separator,
      usualSeparator,
      escapeFormulas,
    }
    const layout = csvLayout(head, decode, hints)
    return layout && new CsvReader(layout, columns, notes, escapeFormulas)
  }
}

export class CsvReader implements LineReader<CsvRow> {
  readonly start: { offset: number; line: number }
  readonly separator: string
  private readonly guesses: CsvGuess[]

  constructor(
    private readonly layout: CsvLayout,
    private readonly expected: readonly Column[],
    private readonly notes: Notes,
    private readonly escapeFormulas: boolean,
  ) {
    this.start = { offset: layout.dataStart, line: layout.headerLines }
    this.separator = layout.separator
    for (const name of layout.names) checkColumnName(name)
    this.guesses = layout.names.map((name) => new CsvGuess(notes.kinds[name]))
  }

  study(lines: readonly string[], where: (index: number) => string): CsvRow[] {
    const { guesses, layout } = this
    const rows = parseRows(lines, this.separator)
    for (const [index, row] of rows.entries()) {
      const { fields, quoted: marks } = row
      if (row.isMalformed) throw badFile(`${where(index)} has a quote that is out of place.`)
      if (isBlank(row)) continue
      if (
        fields.length < guesses.length ||
        fields.some((field, i) => i >= guesses.length && field !== '')
      ) {
        throw badFile(
          `${where(index)} has ${fields.length} field${fields.length === 1 ? '' : 's'}, but the header has ${guesses.length}, with ${quoted(this.separator)} as the separator.`,
        )
      }
      for (let i = 0; i < guesses.length; i++) {
        const isText = marks !== undefined && marks[i] === true
        if (this.escapeFormulas) fields[i] = unescapeFormula(fields[i] as string)
        guesses[i]?.see(fields[i] as string, isText && !layout.quotesAll)
      }
    }
    return rows
  }

  isWhole(line: string): boolean {
    const [row] = parseRows([line], this.separator) as [CsvRow]
    return !row.isMalformed && (isBlank(row) || row.fields.length >= this.guesses.length)
  }

  decimalMark(): DecimalMark {
    const { guesses, separator, notes } = this
    if (guesses.some((guess) => guess.hasDecimalComma())) return 'comma'
    // Where semicolons are the custom, `1.400` is fourteen hundred. A file of ours has a note.
    const isOpen = separator === ';' && notes.separator !== ';'
    return isOpen && !guesses.some((guess) => guess.hasDecimalPoint()) ? 'unknown' : 'point'
  }

  reading(): Reading<CsvRow> {
    const { guesses, layout } = this
    const mark = this.decimalMark()
    const stored = this.storedColumns(mark)
    const plan = arrange(stored, this.expected).map(({ column, from }) => {
      const field = stored[from]?.field ?? -1
      return { column, field, habits: (guesses[field] ?? new CsvGuess(undefined)).habits(mark) }
    })
    return {
      columns: plan.map(({ column }) => column),
      key: plan
        .map(({ column, field, habits }) => [field, column.kind, habits.keepsNA, habits.mayGroup])
        .join(),
      convert(row, cells, where) {
        if (isBlank(row)) return false
        const { fields, quoted: marks } = row
        const isEmpty =
          fields[0] === EMPTY_ROW && !marks && fields.every((field, i) => i === 0 || field === '')
        for (let c = 0; c < plan.length; c++) {
          const { column, field, habits } = plan[c] as (typeof plan)[number]
          const text = fields[field] ?? ''
          const isText = marks?.[field] === true && !layout.quotesAll
          const cell = isEmpty ? null : csvCell(column, text, isText, habits)
          if (cell === undefined) throw wrongKind(where(), column, text)
          cells[c] = cell
        }
        return true
      },
    }
  }

  /** Unnamed columns are dropped if they are empty or are R's or pandas' row numbers. */
  private storedColumns(mark: DecimalMark): (Column & { field: number })[] {
    const { names } = this.layout
    const isOwn = '' in this.notes.kinds || this.expected.some(({ name }) => name === '')
    return names.flatMap((name, field) => {
      const kind = (this.guesses[field] as CsvGuess).kind(mark)
      if (name !== '' || isOwn) return { name, kind, field }
      const isIndex =
        field === 0 &&
        (kind === 'integer' ||
          this.layout.sample.every(({ fields }) => /^\d+$/.test(fields[0] ?? '')))
      if (kind === 'unknown' || isIndex) return []
      let made = `column_${field + 1}`
      while (names.includes(made)) made += '_'
      return { name: made, kind, field }
    })
  }
}

export function wrongKind(where: string, column: Column, value: unknown): Error {
  return badFile(
    `${where} has ${shown(value)} in column ${quoted(column.name)}, whose type is ${column.kind}.`,
  )
}
