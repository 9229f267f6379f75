// libpq's `sslmode`, as a list of ways to connect. The safest comes first, whatever the mode, so a
// certificate that can be verified always is. Taking a later way is reported.
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import type { ConnectionOptions, SecureVersion } from 'node:tls'
import { printable } from '../../core/error.js'
import { unless } from '../../system/io.js'
import { MODES, type Mode, SecurityParameters } from '../table/security.js'
import { type LoginRules, loginRulesOf } from './login.js'
import { oneOf } from './url.js'

export interface Way {
  readonly ssl: ConnectionOptions | false
  /** It checks both the authority of the server's certificate and the name in it. */
  readonly isVerified?: boolean
  /** What the user is told if this way is taken, given why the way before it failed. */
  readonly warning?: ((reason: string) => string) | undefined
}

/** libpq's parameters about security that have a variable too, as `sslmode` has `PGSSLMODE`. */
const VARIABLES =
  /^PG(?:SSL(?:ROOTCERT|CERT|CERTMODE|KEY|CRL|CRLDIR|M..PROTOCOLVERSION)|REQUIRE(?:SSL|AUTH|PEER)|CHANNELBINDING|GSSENCMODE)$/

const VERSIONS: readonly SecureVersion[] = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3']

export const PLAIN: Way = { ssl: false }

/** All that a URL and the environment demand of a connection. */
export function securityOf(
  parameters: ReadonlyMap<string, string>,
  label: string,
): { ways: readonly Way[]; login: LoginRules } {
  // As in libpq, a variable may name a file that is not there, unless the mode needs that file.
  const isVerifying = /^verify/.test(parameters.get('sslmode') ?? process.env.PGSSLMODE ?? '')
  const isAbsent = (name: string, path: string): boolean =>
    (isVerifying ? /^PGSSL(?:CERT|KEY|CRL)/ : /^PGSSL(?:CERT|KEY|CRL|ROOTCERT)/).test(name) &&
    !/^(?:system|require)$/.test(path) &&
    !existsSync(path)
  const variables = Object.entries(process.env)
    .filter(([name, value = '']) => VARIABLES.test(name) && !isAbsent(name, value))
    .map(([name, value = '']) => [name.slice(2), value] as const)
  const settings = new SecurityParameters(parameters, variables)
  const login = loginRulesOf(settings)
  const mode = modeOf(parameters, settings, login)
  const ways = waysToConnect(mode, settings, label)
  settings.refuseOthers()
  return { ways, login }
}

/** Undefined if nothing speaks of TLS. */
function modeOf(
  parameters: ReadonlyMap<string, string>,
  settings: SecurityParameters,
  login: LoginRules,
): Mode | undefined {
  const isOff = /^(?:0|false)$/.test(settings.get('ssl') ?? '')
  const own = settings.get('sslmode') ?? (isOff ? 'disable' : undefined)
  const stated = oneOf('sslmode', own ?? (process.env.PGSSLMODE || undefined), MODES)
  const namesFile = ['sslrootcert', 'sslcert', 'sslkey'].some((name) => parameters.get(name))
  const impliesTls = settings.get('sslnegotiation') === 'direct' || namesFile
  const needsTls = login.needsBinding || (impliesTls && own === undefined)
  const mode = settings.strictest(stated, needsTls ? 'require' : undefined)
  if (mode === 'disable') {
    // With no TLS, there is no certificate to look up in it.
    settings.get('sslcrldir')
    return mode
  }
  // Anyone can get a certificate from a public authority, so it proves nothing without the name.
  if (settings.get('sslrootcert') === 'system') return 'verify-full'
  // A list of revoked certificates is of use only if the certificate is checked.
  if (parameters.get('sslcrl')) return settings.strictest(mode, 'verify-ca')
  return mode ?? (settings.get('ssl_min_protocol_version') ? 'prefer' : undefined)
}

function waysToConnect(mode: Mode | undefined, settings: SecurityParameters, label: string): Way[] {
  /** A file that is named must exist. libpq's usual files are used if they do. */
  const file = (name: string, usual: string): Buffer | undefined => {
    if (settings.get(name) === 'system' || mode === 'disable') return undefined
    const path = join(usualFolder(), usual)
    return settings.file(name) ?? unless(['ENOENT', 'ENOTDIR', 'EACCES'], () => readFileSync(path))
  }
  const version = (name: string): SecureVersion | undefined =>
    oneOf(name, settings.get(name)?.replace(/^tlsv/i, 'TLSv'), VERSIONS)
  const [cert, key] = [file('sslcert', 'postgresql.crt'), file('sslkey', 'postgresql.key')]
  const [ca, crl] = [file('sslrootcert', 'root.crt'), file('sslcrl', 'root.crl')]
  const client = {
    ...(cert && { cert, key }),
    passphrase: settings.get('sslpassword'),
    minVersion: version('ssl_min_protocol_version'),
    maxVersion: version('ssl_max_protocol_version'),
    ...(settings.get('sslcrl') && { crl }),
  }
  const unverified = { ...client, rejectUnauthorized: false }
  if (mode === 'disable') return [PLAIN]
  if (mode === 'no-verify') return [{ ssl: unverified }]

  const wantsNoWarning = settings.get('uselibpqcompat') === 'true'
  const lesser = (ssl: Way['ssl'], what: string, cure: string): Way => ({
    ssl,
    warning: wantsNoWarning
      ? undefined
      : (reason) =>
          `${what} (${printable(reason)}). Going on, as ${mode ? `sslmode=${mode}` : 'a URL with no sslmode'} allows. ${cure}`,
  })

  // Node's own authorities are trusted too, unless one is named.
  const own = { ...client, ca, crl, rejectUnauthorized: true }
  const ways: Way[] = []
  if (!ca || !settings.get('sslrootcert'))
    ways.push({ ssl: { ...client, rejectUnauthorized: true }, isVerified: true })
  if (ca) ways.push({ ssl: own, isVerified: true })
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

function usualFolder(): string {
  const { APPDATA, HOME } = process.env
  return process.platform === 'win32'
    ? join(APPDATA ?? '', 'postgresql')
    : join(HOME ?? '/', '.postgresql')
}
