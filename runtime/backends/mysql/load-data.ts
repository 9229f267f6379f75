// Rows as LOAD DATA reads them: a line a row, with tabs between the values and \N for null.
import type { Socket } from 'node:net'
import { PassThrough, Writable } from 'node:stream'
import type mysql2 from 'mysql2'
import type { Cell } from '../../core/cell.js'
import type { ColumnSpec, Kind } from '../../core/column.js'
import type { PackedBatch } from '../../core/packed-batch.js'
import { ByteWriter } from '../cells/byte-writer.js'
import { cellText } from '../cells/cell-text.js'
import { bytesExcept, lineEncoder } from '../cells/line-encoder.js'
import { RowFault } from '../table/connection.js'
import { type Field, hex } from '../table/dialect.js'
import { datetimeText, mysql } from './dialect.js'

/** The server stores one piece while the next is made. */
const PIECE_CELLS = 8000

const NUMERIC = /^(?:(?:tiny|small|medium|big)?int|double)/
const TEXTUAL = /^(?:(?:var)?char|\w*text|enum|json)/

/** The types that read each kind's text as they read its literal in an INSERT. */
const LOADED_TYPES: Record<Kind, RegExp> = {
  number: NUMERIC,
  integer: NUMERIC,
  int64: NUMERIC,
  boolean: NUMERIC,
  string: TEXTUAL,
  json: TEXTUAL,
  date: /^(?:datetime|timestamp)/,
  binary: /blob|^varbinary/,
  // It has held only nulls.
  unknown: /./,
}

const ESCAPES: Record<string, string> = { '\\': '\\\\', '\t': '\\t', '\n': '\\n' }

export function canLoad(fields: readonly Field[]): boolean {
  return (
    fields.length > 0 &&
    fields.every(({ column, stored }) => LOADED_TYPES[column.kind].test(stored.type))
  )
}

/** The separators are in hexadecimal, which means the same under every `sql_mode`. */
export function loadSql(table: string, fields: readonly Field[]): string {
  const decodings: string[] = []
  const targets = fields.map(({ column, stored }, i) => {
    const name = mysql.quote(stored.name)
    if (column.kind !== 'binary') return name
    decodings.push(`${name} = UNHEX(@outputter_${i})`)
    return `@outputter_${i}`
  })
  const format =
    "CHARACTER SET utf8mb4 FIELDS TERMINATED BY x'09' ESCAPED BY x'5c' LINES TERMINATED BY x'0a'"
  return `LOAD DATA LOCAL INFILE 'rows' INTO TABLE ${table} ${format} (${targets.join(', ')})${decodings.length > 0 ? ` SET ${decodings.join(', ')}` : ''}`
}

/**
 * Starts a LOAD DATA, and gives the stream for its rows. With LOCAL, the server skips or alters a bad
 * row with only a warning, whatever the mode. So any warning makes the stream fail.
 */
export function startLoad(
  client: mysql2.Connection,
  socket: Socket,
  sql: string,
  rowsSent: () => number,
): Writable {
  const file = new PassThrough()
  let finish: ((error?: Error | null) => void) | undefined
  const rows = new Writable({
    write(piece, _, done) {
      // mysql2 reads the file as fast as it comes, however slowly the socket takes it.
      file.write(piece, () => (socket.writableNeedDrain ? socket.once('drain', done) : done()))
    },
    final(done) {
      finish = done
      file.end()
    },
  })
  // Whatever file the server asks for, it gets these rows.
  client.query<mysql2.ResultSetHeader>(
    { sql, infileStreamFactory: () => file },
    (error, result) => {
      const isWhole = !error && result.affectedRows === rowsSent() && result.warningStatus === 0
      if (isWhole && finish) finish()
      else rows.destroy(error ?? new RowFault('LOAD DATA skipped or altered a row'))
    },
  )
  return rows
}

function field(column: ColumnSpec, cell: Cell): string {
  if (cell === null || cell === undefined) return '\\N'
  if (typeof cell === 'object') return hex(cell)
  if (column.kind === 'date') return datetimeText(cell as number)
  if (typeof cell !== 'string' && !column.members) return String(cell)
  return cellText(column, cell).replace(/[\\\t\n]/g, (character) => ESCAPES[character] as string)
}

/** Each piece is sent as one packet, so it has at most `packetBytes`. */
export function* encodeLoad(
  fields: readonly Field[],
  batch: PackedBatch,
  from: number,
  to: number,
  packetBytes: number,
): Generator<Buffer> {
  const encode = lineEncoder(batch.columns, {
    fields: fields.map(({ index }, i) => ({ before: i === 0 ? '' : '\t', index })),
    lineEnd: '\n',
    emptyRow: '',
    field,
    quotesPlainText: false,
    plainBytes: bytesExcept('\\'),
    isPlain: () => true,
  })
  const writer = new ByteWriter()
  const step = Math.ceil(PIECE_CELLS / fields.length)
  const most = Math.min(packetBytes, 2 ** 20)
  for (let row = from; row < to; row += step) {
    encode(batch, row, Math.min(row + step, to), writer)
    // The stream reads ahead, so a piece cannot share the writer's memory.
    const piece = Buffer.from(writer.take())
    for (let at = 0; at < piece.length; at += most) yield piece.subarray(at, at + most)
  }
}
