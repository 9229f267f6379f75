// Node's crypto module takes milliseconds to load, so it waits until a target needs it.
import type * as Crypto from 'node:crypto'
import { createRequire } from 'node:module'

let loaded: typeof Crypto | undefined

function crypto(): typeof Crypto {
  loaded ??= createRequire(process.execPath)('node:crypto') as typeof Crypto
  return loaded
}

/** A random UUID. */
export function uniqueId(): string {
  return crypto().randomUUID()
}

/** In hexadecimal. */
export function sha256(data: string | Uint8Array): string {
  return crypto().createHash('sha256').update(data).digest('hex')
}

/** In hexadecimal. It is for names, and not for security. */
export function md5(data: Uint8Array): string {
  return crypto().createHash('md5').update(data).digest('hex')
}
