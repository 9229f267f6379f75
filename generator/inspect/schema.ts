import { isMoment } from '../../runtime/backends/cells/text-cell.js'
import type { Consumer } from '../../runtime/backends/source.js'
import type { Cell } from '../../runtime/core/cell.js'
import type { Column, Kind } from '../../runtime/core/column.js'
import { printable } from '../../runtime/core/error.js'

const SCHEMAS: Record<Kind, { type?: string; format?: string; contentEncoding?: string }> = {
  number: { type: 'number' },
  integer: { type: 'integer' },
  int64: { type: 'integer', format: 'int64' },
  boolean: { type: 'boolean' },
  string: { type: 'string' },
  date: { type: 'string', format: 'date-time' },
  binary: { type: 'string', contentEncoding: 'base64' },
  json: {},
  unknown: {},
}

/** The type of a JSON value, by its first character. */
const JSON_TYPES: Record<string, string> = {
  '{': 'object',
  '[': 'array',
  '"': 'string',
  t: 'boolean',
  f: 'boolean',
  n: 'null',
}

/**
 * Works out the JSON Schema of stored rows. It says what types they have and nothing more: an enum,
 * a bound or `required` that happens to hold so far would refuse the next run's rows.
 */
export class SchemaInference implements Consumer {
  private columns: readonly Column[] = []
  /** For a JSON column, the types of its values. For text, `moment` and `other`. */
  private seen: Set<string>[] = []

  begin(columns: readonly Column[]): void {
    this.columns = columns
    this.seen = columns.map(() => new Set())
  }

  add(cells: readonly Cell[]): void {
    for (let c = 0; c < this.columns.length; c++) {
      const cell = cells[c]
      if (typeof cell !== 'string') continue
      const seen = this.seen[c] as Set<string>
      if (this.columns[c]?.kind === 'json')
        seen.add(JSON_TYPES[cell.trimStart()[0] as string] ?? 'number')
      else if (!seen.has('other')) seen.add(isMoment(cell) ? 'moment' : 'other')
    }
  }

  get columnCount(): number {
    return this.columns.length
  }

  /** The columns that hold no value, and so have no type. */
  untyped(): string[] {
    return this.columns.filter(({ kind }) => kind === 'unknown').map(({ name }) => name)
  }

  /** Written by hand, since an object would put a column named "2020" first. */
  text(title: string, takesMoments: boolean): string {
    const properties = this.columns.map(({ name, kind }, c) => {
      const seen = [...(this.seen[c] as Set<string>)].sort()
      const isDate = takesMoments && seen.join() === 'moment'
      const schema =
        kind === 'json' && seen.length > 0
          ? { type: seen.length > 1 ? seen : seen[0] }
          : SCHEMAS[isDate ? 'date' : kind]
      // A JSON column whose values so far are one kind of scalar must stay a JSON column.
      const isScalar = kind === 'json' && seen.length === 1 && !/object|array/.test(seen.join())
      return `    ${json(name)}: ${JSON.stringify(isScalar ? {} : schema, null, 1).replace(/\n */g, ' ')}`
    })
    return `{
  "$schema": "https://json-schema.org/draft/2020-12/schema",
  "title": ${json(title)},
  "type": "object",
  "properties": {
${properties.join(',\n')}
  },
  "additionalProperties": false
}
`
  }
}

/** JSON that is safe to print: it also escapes the controls that `JSON.stringify` leaves. */
export function json(value: unknown, indent?: number): string {
  return JSON.stringify(value, null, indent).replace(
    /[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g,
    printable,
  )
}
