// libpq's `sslmode`, as a list of ways to connect. The safest comes first, whatever the mode, so a
// certificate that can be verified always is. Taking a later way is reported.
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import type { ConnectionOptions } from 'node:tls'
import { OutputterError, printable, quoted } from '../../core/error.js'

export interface Way {
  readonly ssl: ConnectionOptions | false
  /** What the user is told if this way is taken, given why the way before it failed. */
  readonly warning?: ((reason: string) => string) | undefined
}

const MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full', 'no-verify']

/** The mode that pg's own `ssl` parameter stands for. */
const SSL_VALUES = new Map([
  ['0', 'disable'],
  ['false', 'disable'],
  ['no-verify', 'no-verify'],
])

const PLAIN: Way = { ssl: false }

export function waysToConnect(parameters: ReadonlyMap<string, string>, label: string): Way[] {
  const setting = (name: string): string | undefined =>
    parameters.get(name) ?? (process.env[`PG${name.toUpperCase()}`] || undefined)
  const mode = modeOf(parameters, setting('sslrootcert') === 'system')
  if (mode === 'disable') return [PLAIN]

  /** A file that the URL names must exist. libpq's other files are used if they do. */
  const file = (name: string, usual: string): Buffer | undefined => {
    const path = setting(name) ?? join(usualFolder(), usual)
    if (path === 'system' || !(parameters.has(name) || existsSync(path))) return undefined
    try {
      return readFileSync(path)
    } catch (cause) {
      if (!parameters.has(name)) return undefined
      const reason = printable((cause as Error).message)
      throw new OutputterError('CONNECTION_FAILED', `Cannot read the URL's ${name}: ${reason}`, {
        cause,
      })
    }
  }
  const cert = file('sslcert', 'postgresql.crt')
  const client = {
    cert,
    key: cert && file('sslkey', 'postgresql.key'),
    passphrase: parameters.get('sslpassword'),
  }
  const unverified = { ...client, rejectUnauthorized: false }
  if (mode === 'no-verify') return [{ ssl: unverified }]

  const ca = file('sslrootcert', 'root.crt')
  const own = { ...client, ca, crl: file('sslcrl', 'root.crl') }
  const wantsNoWarning = parameters.get('uselibpqcompat') === 'true'
  const lesser = (ssl: Way['ssl'], what: string, cure: string): Way => ({
    ssl,
    warning: wantsNoWarning
      ? undefined
      : (reason) =>
          `${what} (${printable(reason)}). Going on, as ${mode ? `sslmode=${mode}` : 'a URL with no sslmode'} allows. ${cure}`,
  })

  // Node's own authorities are trusted too, unless the URL names one.
  const ways: Way[] = parameters.has('sslrootcert') && ca ? [] : [{ ssl: client }]
  if (ca) ways.push({ ssl: own })
  if (mode === 'verify-full') return ways
  if (ca) {
    const anyName = { ...own, checkServerIdentity: () => undefined }
    ways.push(
      lesser(
        anyName,
        `The certificate of ${label} is for another host`,
        'Use sslmode=verify-full to refuse this.',
      ),
    )
  }
  if (mode === 'verify-ca' || (mode === 'require' && ca)) return ways
  ways.push(
    lesser(
      unverified,
      `The certificate of ${label} cannot be verified`,
      'Name its authority with sslrootcert, or use sslmode=no-verify to accept any certificate quietly.',
    ),
  )
  if (mode === 'require') return ways
  if (mode === undefined) return [PLAIN, ...ways]
  const cure = 'Use sslmode=require to refuse this, or sslmode=disable to accept it quietly.'
  return [...ways, lesser(false, `The connection to ${label} is not encrypted`, cure)]
}

/** Undefined if nothing speaks of TLS. */
function modeOf(
  parameters: ReadonlyMap<string, string>,
  trustsSystem: boolean,
): string | undefined {
  const ssl = parameters.get('ssl')
  const impliesTls =
    ['sslrootcert', 'sslcert', 'sslkey'].some((name) => parameters.has(name)) ||
    parameters.get('sslnegotiation') === 'direct'
  const implied = ssl ? (SSL_VALUES.get(ssl) ?? 'require') : impliesTls ? 'require' : undefined
  const mode = parameters.get('sslmode') ?? implied ?? (process.env.PGSSLMODE || undefined)
  if (mode !== undefined && !MODES.includes(mode)) {
    throw new OutputterError(
      'BAD_TARGET',
      `sslmode must be one of ${MODES.join(', ')}, not ${quoted(mode)}.`,
    )
  }
  // Anyone can get a certificate from a public authority, so it proves nothing without the name.
  return trustsSystem && mode !== 'disable' ? 'verify-full' : mode
}

function usualFolder(): string {
  const { APPDATA, HOME } = process.env
  return process.platform === 'win32'
    ? join(APPDATA ?? '', 'postgresql')
    : join(HOME ?? '/', '.postgresql')
}
