import type { Socket } from 'node:net'
import type { Writable } from 'node:stream'
import type pg from 'pg'
import type copyStreams from 'pg-copy-streams'
import { codeOf } from '../../core/error.js'
import { load } from '../../system/io.js'
import { ByteWriter } from '../../text/byte-writer.js'
import type { Insertion } from '../table/connection.js'
import { columnList, insertSql, runFrom } from '../table/insert-sql.js'
import { CONNECT_MS, type Driver, type Link, NETWORK_ERRORS } from '../table/server-connection.js'
import { copyFormat, encodeCopy } from './copy.js'
import { postgres } from './dialect.js'

const INSERT_SIZE = 2 ** 20
const FETCH_ROWS = 5000

/** Tables that were altered under an open sink. Binary COPY would take an integer's bits for a double's. */
const retyped = new WeakSet<Insertion>()

export function postgresDriver(): Driver {
  const needed = ['A PostgreSQL target', 'pg pg-copy-streams'] as const
  const { Client } = load<typeof pg>('pg', ...needed)
  const copy = load<typeof copyStreams>('pg-copy-streams', ...needed)
  return {
    dialect: postgres,
    onReceiptConflict: (value) => `ON CONFLICT (writer) DO UPDATE SET batch = ${value}`,

    /** Lost connections, a server that is stopping, starting or full, and lost races. */
    isTransient(error) {
      const code = codeOf(error)
      if (code === undefined)
        return /^Connection terminated|not queryable|^timeout expired/.test(
          (error as Error).message,
        )
      return NETWORK_ERRORS.test(code) || /^(?:08|57P0[1-35]|53300|40001|40P01|25P03)/.test(code)
    },

    async connect(url) {
      const client = new Client({
        connectionString: url,
        connectionTimeoutMillis: CONNECT_MS,
        keepAlive: true,
        fallback_application_name: 'outputter-gen',
      })
      const socket = (): Socket => client.connection.stream as Socket
      // An error while idle has nobody to tell. The next use finds the socket gone, and reconnects.
      client.on('error', () => socket().destroy())
      await client.connect()
      const link = postgresLink(client, socket(), copy)
      // Older servers round doubles in text by default.
      await link.query('SET extra_float_digits = 3')
      return link
    },
  }
}

/** Not `pipeline`: pg-copy-streams throws if it is written to, ended or destroyed after the server's error. */
async function send(stream: Writable, pieces: Iterable<Buffer>): Promise<void> {
  let failure: unknown
  const over = new Promise<void>((resolve) => {
    stream.on('finish', resolve).on('error', (error) => {
      failure ??= error
      resolve()
    })
  })
  try {
    for (const piece of pieces) {
      await Promise.race([over, new Promise((resolve) => stream.write(piece, resolve))])
      if (failure) break
    }
  } finally {
    // Also after a row that cannot be encoded: the caller's rollback takes the earlier pieces back.
    if (!failure) stream.end()
    await over
  }
  if (failure) throw failure
}

function postgresLink(client: pg.Client, socket: Socket, copy: typeof copyStreams): Link {
  const writer = new ByteWriter()
  const query = async (text: string): Promise<unknown[][]> =>
    (await client.query({ text, rowMode: 'array' })).rows
  /** COPY cannot write to a view, or to a table with row-level security. */
  const copies = new Map<string, boolean>()
  const canCopy = async (table: string): Promise<boolean> => {
    const relation = `${postgres.text(table)}::regclass`
    if (!copies.has(table)) {
      const [row] = await query(
        `SELECT relkind <> 'v' AND NOT row_security_active(oid) FROM pg_class WHERE oid = ${relation}`,
      )
      copies.set(table, row?.[0] === true)
    }
    return copies.get(table) === true
  }

  /** Asked after a COPY, whose lock keeps the answer true until the commit. */
  const hasTypes = async ({ table, fields }: Insertion): Promise<boolean> => {
    const rows = await query(
      `SELECT attname::text, format_type(atttypid, atttypmod) FROM pg_attribute WHERE attrelid = ${postgres.text(table)}::regclass`,
    )
    const types = new Map(rows as [string, string][])
    return fields.every(({ stored }) => types.get(stored.name) === stored.type)
  }

  return {
    dialect: postgres,
    socket,
    query,
    end: () => client.end(),

    async insert(insertion, batch, from, to) {
      const run = runFrom(insertion, batch, from, to)
      // COPY has one column list, so rows that differ in what they leave to defaults are inserted.
      if (run.to < to || run.fields.length === 0 || !(await canCopy(insertion.table))) {
        for (let row = from; row < to; ) {
          const { sql, count } = insertSql(postgres, insertion, batch, row, to, INSERT_SIZE)
          await query(sql)
          row += count
        }
        return
      }
      const format = retyped.has(insertion) ? 'text' : copyFormat(run.fields)
      const statement = `COPY ${insertion.table} ${columnList(postgres, run.fields)} FROM STDIN (FORMAT ${format})`
      const pieces = encodeCopy(format, run.fields, batch, from, to, writer)
      await send(client.query(copy.from(statement)), pieces)
      if (format === 'text' || (await hasTypes(insertion))) return
      retyped.add(insertion)
      // As after any lost race, the batch is rolled back and tried again.
      throw Object.assign(new Error('a column has changed its type'), { code: '40001' })
    },

    async each(sql, visit, parameters) {
      // A scan that joins another in progress would start in the middle of the table.
      await query('BEGIN READ ONLY; SET LOCAL synchronize_seqscans = off')
      try {
        await client.query(`DECLARE rows NO SCROLL CURSOR FOR ${sql}`, [...parameters])
        for (let count = FETCH_ROWS; count === FETCH_ROWS; ) {
          const rows = await query(`FETCH ${FETCH_ROWS} FROM rows`)
          for (const row of rows) visit(row)
          count = rows.length
        }
      } finally {
        await query('ROLLBACK').catch(() => socket.destroy())
      }
    },
  }
}
