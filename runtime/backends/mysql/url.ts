// Reads a URL for mysql2, which would ignore the TLS parameters of MySQL's own clients and of Prisma,
// and connect in the clear.
import { readFileSync } from 'node:fs'
import type mysql2 from 'mysql2'
import { OutputterError, printable, quoted } from '../../core/error.js'
import { parseServerUrl, type ServerUrl } from '../server-url.js'

export interface MysqlUrl {
  readonly options: mysql2.ConnectionOptions
  /** What to try if the server turns the first way down: for lacking TLS, or for demanding it. */
  readonly otherwise?: mysql2.ConnectionOptions
}

const PRISMA_MODES = new Map([
  ['strict', 'VERIFY_IDENTITY'],
  ['accept_invalid_certs', 'REQUIRED'],
])

export function readMysqlUrl(location: string): MysqlUrl {
  const { user, password, hosts, path, query } = parseServerUrl(location) as ServerUrl
  const [host, ...others] = hosts
  if (!host || others.length > 0) {
    throw new OutputterError(
      'BAD_TARGET',
      'A mysql:// URL takes one host. Name the primary, or a proxy or DNS name that follows it.',
    )
  }
  const url = new URL(
    `mysql://${user}:${password}@${host.name || 'localhost'}:${host.port}${path}?${query}`,
  )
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
      const file = take(`ssl${name}`)
      return file ? [[name, contentOf(file, `ssl-${name}`)]] : []
    }),
  )
  const accept = take('sslaccept')
  const given = take('sslmode') ?? (accept && (PRISMA_MODES.get(accept) ?? accept))
  const socketPath = take('socket')
  const plain = { uri: url.href, ...(socketPath && { socketPath }) }
  const unverified = { ...plain, ssl: { ...files, rejectUnauthorized: false } }
  const mode =
    given?.toLowerCase().replace('-', '_') ?? (files.ca ? 'verify_ca' : files.cert && 'required')
  if (!mode)
    return { options: plain, ...(!url.searchParams.has('ssl') && { otherwise: unverified }) }
  if (/^disabled?$/.test(mode)) return { options: plain }
  if (/^prefer(?:red)?$/.test(mode)) return { options: unverified, otherwise: plain }
  if (/^required?$/.test(mode)) return { options: unverified }
  if (/^verify_(?:ca|identity|full)$/.test(mode)) {
    const ssl = { ...files, rejectUnauthorized: true, verifyIdentity: mode !== 'verify_ca' }
    return { options: { ...plain, ssl } }
  }
  throw new OutputterError(
    'BAD_TARGET',
    `ssl-mode must be DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY, not ${quoted(given ?? '')}.`,
  )
}

function contentOf(path: string, parameter: string): Buffer {
  try {
    return readFileSync(path)
  } catch (cause) {
    const reason = printable((cause as Error).message)
    throw new OutputterError('CONNECTION_FAILED', `Cannot read the URL's ${parameter}: ${reason}`, {
      cause,
    })
  }
}
