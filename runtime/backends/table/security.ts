// A URL's parameters about security. Each client library has its own spellings, and users copy URLs
// from all of them. A parameter that demands security is honoured or refused, and never ignored.
import { readFileSync } from 'node:fs'
import { OutputterError, printable, quoted } from '../../core/error.js'

/** libpq's modes of TLS, weakest first. `no-verify` is pg's own: it encrypts, and accepts any certificate. */
export const MODES = [
  'disable',
  'allow',
  'prefer',
  'no-verify',
  'require',
  'verify-ca',
  'verify-full',
] as const
export type Mode = (typeof MODES)[number]

/** The mode that each of these demands when it is switched on. */
const SWITCHES: Readonly<Record<string, Mode>> = {
  ssl: 'require',
  usessl: 'require',
  requiressl: 'require',
  verifyservercertificate: 'verify-ca',
  sslverifycert: 'verify-ca',
  sslverifyidentity: 'verify-full',
  sslverifyservercert: 'verify-full',
  sslaccept: 'verify-full',
  tls: 'verify-full',
}

/** Values of a switch that demand less than it does when it is on. */
const LESSER = new Map<string, Mode>([
  ['preferred', 'prefer'],
  ['skip-verify', 'no-verify'],
  ['{"rejectunauthorized":false}', 'no-verify'],
  ['{"rejectunauthorized":true}', 'verify-ca'],
])

/** A `service` names a file of further settings, which is not read. */
const ABOUT_SECURITY =
  /ssl|tls|cert|cipher|encrypt|verif|truststore|gssenc|channelbinding|^require|^service$/
const DEMANDS_NOTHING =
  /^(?:sslsni|sslcompression|sslkeylogfile|trustservercertificate|ssldisabled)$/
const ON = /^(?:1|true|yes|on|required|strict)$/
const OFF = /^(?:0|false|no|off|none|disabled?|allow|prefer|accept_invalid_certs)$/i

/** `ssl-mode`, `ssl_mode` and `sslMode` are one parameter. */
const folded = (name: string): string => name.toLowerCase().replace(/[-_]/g, '')

export class SecurityParameters {
  /** By folded name. */
  private readonly given = new Map<string, { name: string; value: string }>()
  private readonly understood = new Set<string>()

  constructor(
    inUrl: Iterable<readonly [string, string]>,
    defaults: readonly (readonly [string, string])[] = [],
  ) {
    for (const [name, written] of inUrl) {
      const key = folded(name)
      const value = written || (Object.hasOwn(SWITCHES, key) ? 'true' : '')
      if (ABOUT_SECURITY.test(key) && (this.given.get(key)?.value ?? value) !== value)
        throw new OutputterError(
          'BAD_TARGET',
          `The URL gives ${quoted(name)} two values. Leave one out.`,
        )
      if (value) this.given.set(key, { name, value })
    }
    for (const [name, value] of defaults)
      if (value && !this.given.has(folded(name))) this.given.set(folded(name), { name, value })
    // Prisma's `sslcert` is the server's authority. A client's certificate would have a key too.
    const cert = this.given.get('sslcert')
    if (cert && this.given.has('sslaccept') && !this.given.has('sslkey')) {
      this.given.delete('sslcert')
      for (const name of ['sslca', 'sslrootcert'])
        this.given.set(name, this.given.get(name) ?? cert)
      this.understood.add('sslca').add('sslrootcert')
    }
  }

  /** Asking for a parameter is a promise to honour it. */
  get(name: string): string | undefined {
    this.understood.add(folded(name))
    return this.given.get(folded(name))?.value
  }

  isUnderstood(name: string): boolean {
    return this.understood.has(folded(name))
  }

  /** The content of the file that a parameter names. */
  file(name: string): Buffer | undefined {
    const path = this.get(name)
    try {
      return path === undefined ? undefined : readFileSync(path)
    } catch (cause) {
      const message = `Cannot read the file of ${name}: ${printable((cause as Error).message)}`
      throw new OutputterError('CONNECTION_FAILED', message, { cause })
    }
  }

  /** The strictest of these modes, and of those that the switches demand. */
  strictest(...modes: (Mode | undefined)[]): Mode | undefined {
    for (const [name, mode] of Object.entries(SWITCHES)) {
      const value = this.get(name)?.toLowerCase().replaceAll(' ', '')
      if (value === undefined) continue
      const named = MODES.find((other) => other === value) ?? LESSER.get(value)
      if (named || ON.test(value)) modes.push(named ?? mode)
      // Any other value is left for `refuseOthers`.
      else this.understood.delete(name)
    }
    return MODES.findLast((mode) => modes.includes(mode))
  }

  /** Comes last. It refuses every demand that nothing has asked for. */
  refuseOthers(): void {
    for (const [key, { name, value }] of this.given) {
      const isDemand = ABOUT_SECURITY.test(key) && !DEMANDS_NOTHING.test(key) && !OFF.test(value)
      if (!isDemand || this.understood.has(key)) continue
      throw new OutputterError(
        'BAD_TARGET',
        `The setting ${quoted(name)} demands security that a sink cannot provide, so it does not connect. Use the settings in docs/servers.md, or pass your own drizzle database.`,
      )
    }
  }
}
