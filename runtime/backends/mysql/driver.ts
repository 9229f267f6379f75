import { readFileSync } from 'node:fs'
import type { Socket } from 'node:net'
import type mysql2 from 'mysql2'
import { codeOf, OutputterError, quoted } from '../../core/error.js'
import { load } from '../../system/io.js'
import { RowFault } from '../table/connection.js'
import { insertSql } from '../table/insert-sql.js'
import { CONNECT_MS, type Driver, type Link, NETWORK_ERRORS } from '../table/server-connection.js'
import { mysql } from './dialect.js'

const INSERT_SIZE = 256 * 1024
/** Too many connections, shutdown, lock wait, deadlock, a killed connection, an idle one. */
const TRANSIENT = [1040, 1053, 1205, 1213, 1927, 4031]

/** mysql2 would ignore the TLS parameters of MySQL's own URLs, and connect in the clear. */
function takeTls(url: URL): Pick<mysql2.ConnectionOptions, 'ssl'> {
  const take = (name: string): string | undefined => {
    const key = [...url.searchParams.keys()].find(
      (other) => other.toLowerCase().replace(/[-_]/g, '') === name,
    )
    const value = key && url.searchParams.get(key)
    if (key) url.searchParams.delete(key)
    return value ?? undefined
  }
  const files = Object.fromEntries(
    ['ca', 'cert', 'key'].flatMap((name) => {
      const path = take(`ssl${name}`)
      return path ? [[name, readFileSync(path)]] : []
    }),
  )
  const given = take('sslmode')
  const mode =
    given?.toLowerCase().replace('-', '_') ?? (files.ca ? 'verify_ca' : files.cert && 'required')
  if (!mode || /^disabled?$/.test(mode)) return {}
  if (/^required?$/.test(mode)) return { ssl: { ...files, rejectUnauthorized: false } }
  if (/^verify_(?:ca|identity|full)$/.test(mode))
    return { ssl: { ...files, rejectUnauthorized: true, verifyIdentity: mode !== 'verify_ca' } }
  throw new OutputterError(
    'BAD_TARGET',
    `ssl-mode must be DISABLED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY, not ${quoted(given ?? '')}.`,
  )
}

export function mysqlDriver(): Driver {
  const { createConnection } = load<typeof mysql2>('mysql2', 'A MySQL target')
  return {
    dialect: mysql,
    onReceiptConflict: (value) => `ON DUPLICATE KEY UPDATE batch = ${value}`,

    isTransient(error) {
      const { errno = 0, message } = error as { errno?: number; message: string }
      const code = codeOf(error) ?? ''
      return (
        NETWORK_ERRORS.test(code) ||
        code === 'PROTOCOL_CONNECTION_LOST' ||
        TRANSIENT.includes(errno) ||
        /closed state/.test(message)
      )
    },

    async connect(location) {
      const url = new URL(location)
      const tls = takeTls(url)
      const client = createConnection({
        uri: url.href,
        ...tls,
        connectTimeout: CONNECT_MS,
        rowsAsArray: true,
        charset: 'utf8mb4',
      })
      const socket = (): Socket => (client as unknown as { stream: Socket }).stream
      // An error while idle has nobody to tell. The next use finds the socket gone, and reconnects.
      client.on('error', () => socket().destroy())
      const promised = client.promise()
      const query = async (sql: string): Promise<unknown[][]> => {
        try {
          const [rows] = await promised.query(sql)
          return Array.isArray(rows) ? (rows as unknown[][]) : []
        } catch (error) {
          // The statement can be a megabyte of rows.
          throw Object.assign(error as Error, { sql: undefined })
        }
      }
      await promised.connect()
      // Outside strict mode the server cuts and clamps values with only a warning.
      await query(
        "SET sql_mode = CONCAT_WS(',', NULLIF(@@sql_mode, ''), 'STRICT_ALL_TABLES'), autocommit = 1",
      )
      const packetBytes = Number((await query('SELECT @@max_allowed_packet'))[0]?.[0]) - 1024

      return {
        dialect: mysql,
        socket: socket(),
        query,
        end: () => promised.end(),

        async insert(insertion, batch, from, to) {
          const size = Math.min(INSERT_SIZE, packetBytes / 2)
          let running: Promise<unknown> | undefined
          for (let row = from; row < to; ) {
            // The next statement is built while the server runs the last.
            const { sql, count } = insertSql(mysql, insertion, batch, row, to, size)
            await running
            if (sql.length > size && Buffer.byteLength(sql) > packetBytes)
              throw new RowFault("it is larger than the server's max_allowed_packet")
            running = query(sql)
            row += count
          }
          await running
        },

        each: (sql, visit, parameters) =>
          new Promise((resolve, reject) => {
            client.once('error', reject)
            const rows = (
              parameters.length > 0 ? client.execute(sql, [...parameters]) : client.query(sql)
            )
              .on('error', reject)
              .on('end', () => {
                client.off('error', reject)
                resolve()
              })
            rows.on('result', (row) => {
              try {
                visit(row as unknown as unknown[])
              } catch (error) {
                reject(error)
                client.destroy()
                socket().destroy()
              }
            })
          }),
      } satisfies Link
    },
  }
}
