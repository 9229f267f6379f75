// Finds a PostgreSQL server that will take a URL's connection.
import type { TLSSocket } from 'node:tls'
import type pg from 'pg'
import type copyStreams from 'pg-copy-streams'
import { codeOf } from '../../core/error.js'
import { load } from '../../system/io.js'
import { redacted } from '../server-url.js'
import { CONNECT_MS, type Driver, type Link, NETWORK_ERRORS, type Setback } from '../table/link.js'
import { silent } from '../table/silence.js'
import { postgres } from './dialect.js'
import { PostgresLink } from './link.js'
import { logIn } from './login.js'
import { type Notices, warnOnce } from './notices.js'
import { PLAIN, securityOf } from './tls.js'
import { readPostgresUrl, type Server } from './url.js'

const READ_ONLY = '25006'
/** The server's `pg_hba.conf` has no line for this kind of connection. */
const NOT_ALLOWED = '28000'

function setbackOf(error: unknown): Setback | undefined {
  const code = codeOf(error)
  if (code === undefined) {
    const isLost = /^Connection terminated|not queryable|^timeout expired/.test(
      (error as Error).message,
    )
    return isLost ? 'network' : undefined
  }
  if (NETWORK_ERRORS.test(code)) return 'network'
  if (code === '55P03') return 'lock'
  if (code === '57014') return 'cancelled'
  // Connection faults; a server that stops or starts; a full one; lost races; an idle limit; a standby.
  return /^(?:08|57P0[1-35]|53300|40001|40P01|25P0[34]|25006)/.test(code)
    ? 'unavailable'
    : undefined
}

export function postgresDriver(
  location: string,
  access: 'read' | 'write',
  notices: Notices,
): Driver {
  const needed = ['A PostgreSQL target', 'pg pg-copy-streams'] as const
  const { Client } = load<typeof pg>('pg', ...needed)
  const copy = load<typeof copyStreams>('pg-copy-streams', ...needed)
  const { servers, config, schema, parameters } = readPostgresUrl(location, access)
  const label = redacted(location)

  async function connectTo(server: Server): Promise<Link> {
    const { host, port } = server
    // Certificates are read anew for each connection, since they may have been renewed.
    const { login, ways: overNetwork } = securityOf(parameters, label)
    // A Unix socket is never encrypted.
    let ways = host.startsWith('/') ? [PLAIN] : [...overNetwork]
    let failure: Error | undefined
    for (let way = ways.shift(); way; way = ways.shift()) {
      const binding = { enableChannelBinding: login.needsBinding && way.ssl !== false }
      const client = new Client({ ...config, ...binding, host, port, ssl: way.ssl })
      // An error while idle has nobody to tell. The next use finds the socket gone, and reconnects.
      client.on('error', () => client.connection.stream.destroy())
      try {
        // A verified certificate already shows that no one is in between, which is what binding is for.
        await logIn(client, way.isVerified ? { ...login, needsBinding: false } : login)
      } catch (error) {
        const { message } = error as Error
        const socket = client.connection.stream as TLSSocket
        const lacksTls = /^The server does not support SSL/.test(message)
        // PgBouncer, and the hosts that are built on it, say "SSL required" under another code.
        const wantsOther =
          lacksTls ||
          codeOf(error) === NOT_ALLOWED ||
          (way.ssl
            ? codeOf(error)?.startsWith('ERR_SSL_')
            : /SSL.*required|insecure/i.test(message))
        const isDoubted =
          socket.authorizationError &&
          !socket.authorized &&
          codeOf(error) === String(socket.authorizationError)
        socket.destroy()
        if (!wantsOther && !isDoubted) throw error
        if (wantsOther) ways = ways.filter(({ ssl }) => !ssl !== !way.ssl)
        // That a server lacks TLS says less than why it refused a connection without.
        if (!lacksTls || !failure) failure = error as Error
        continue
      }
      if (way.warning) warnOnce(notices, 'tls', way.warning(failure?.message ?? ''))
      return new PostgresLink(client, {
        copy,
        schema,
        label,
        notices,
        connectAgain: () => connectTo(server),
      })
    }
    throw failure
  }

  async function connectIfFit(server: Server): Promise<Link> {
    const link = await connectTo(server)
    if (server.test === undefined) return link
    const timer = setTimeout(() => link.socket.destroy(silent()), CONNECT_MS)
    const [row] = await link.query(`SELECT ${server.test}`).finally(() => clearTimeout(timer))
    if (row?.[0] === true) return link
    await link.end()
    const fault = server.test.startsWith('NOT') ? 'is read-only' : 'is not a standby'
    throw Object.assign(new Error(`${server.host}:${server.port} ${fault}`), { code: READ_ONLY })
  }

  return {
    dialect: postgres,
    onReceiptConflict: (value) => `ON CONFLICT (writer) DO UPDATE SET batch = ${value}`,
    setbackOf,

    async connect() {
      const failures: Error[] = []
      for (const server of servers) {
        try {
          return await connectIfFit(server)
        } catch (error) {
          // As in libpq, a wrong password or database is not tried on the next server.
          if (servers.length === 1 || !setbackOf(error)) throw error
          failures.push(error as Error)
        }
      }
      const reasons = new Set(failures.map((error) => error.message || codeOf(error)))
      throw Object.assign(new Error([...reasons].join('; ')), { code: '08001' })
    },
  }
}
