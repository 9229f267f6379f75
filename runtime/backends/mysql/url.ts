// Reads a URL for mysql2, which would ignore the TLS parameters of MySQL's own clients and of Prisma,
// and connect in the clear.
import type mysql2 from 'mysql2'
import { OutputterError, quoted } from '../../core/error.js'
import { parseServerUrl, type ServerUrl } from '../server-url.js'
import { type Mode, SecurityParameters } from '../table/security.js'

export interface MysqlUrl {
  readonly options: mysql2.ConnectionOptions
  /** What to try if the server turns the first way down: for lacking TLS, or for demanding it. */
  readonly otherwise?: mysql2.ConnectionOptions
}

const MODES: readonly (readonly [RegExp, Mode])[] = [
  [/^disabled?$/i, 'disable'],
  [/^prefer(?:red)?$/i, 'prefer'],
  [/^required?$/i, 'require'],
  [/^verify[-_]ca$/i, 'verify-ca'],
  [/^verify[-_](?:identity|full)$/i, 'verify-full'],
]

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
  // mysql2 itself reads an `ssl` that names a profile, or that is JSON with more than this one key.
  const ownSsl = url.searchParams
    .get('ssl')
    ?.match(/^(?:\{(?!"rejectUnauthorized":\w+\}$).*|Amazon RDS)$/s)?.[0]
  const settings = new SecurityParameters(
    [...url.searchParams].filter(([, value]) => value !== ownSsl),
  )
  const [ca, cert, key] = ['ssl-ca', 'ssl-cert', 'ssl-key'].map((name) => settings.file(name))
  const socketPath = settings.get('socket')
  const mode = settings.strictest(statedMode(settings) ?? (ca ? 'verify-ca' : cert && 'require'))
  settings.refuseOthers()
  for (const name of [...url.searchParams.keys()])
    if (settings.isUnderstood(name) && url.searchParams.get(name) !== ownSsl)
      url.searchParams.delete(name)

  const plain = { uri: url.href, ...(socketPath && { socketPath }) }
  const verifyIdentity = mode === 'verify-full'
  const rejectUnauthorized = verifyIdentity || mode === 'verify-ca'
  const secure = {
    ...plain,
    ssl: { ca, cert, key, rejectUnauthorized, verifyIdentity } as mysql2.SslOptions,
  }
  // Of two sets of demands, one would have to be ignored.
  if (ownSsl && mode)
    throw new OutputterError(
      'BAD_TARGET',
      'The URL has both `ssl` and other TLS settings. Give just ssl-mode and its files.',
    )
  if (!mode) return { options: plain, ...(!ownSsl && { otherwise: secure }) }
  if (mode === 'disable') return { options: plain }
  return { options: secure, ...((mode === 'prefer' || mode === 'allow') && { otherwise: plain }) }
}

function statedMode(settings: SecurityParameters): Mode | undefined {
  const given = settings.get('ssl-mode')
  if (given === undefined) return settings.get('sslaccept') ? 'require' : undefined
  const [, mode] = MODES.find(([pattern]) => pattern.test(given)) ?? []
  if (mode) return mode
  throw new OutputterError(
    'BAD_TARGET',
    `ssl-mode must be DISABLED, PREFERRED, REQUIRED, VERIFY_CA or VERIFY_IDENTITY, not ${quoted(given)}.`,
  )
}
