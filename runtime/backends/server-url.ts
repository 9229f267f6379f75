// A database server's URL. `new URL` refuses two forms that the servers' own clients take: a user
// with no host, as for a Unix socket, and a list of hosts.
import { printable } from '../core/error.js'

/** The parts are as they were written, and so still percent-encoded. */
export interface ServerUrl {
  readonly scheme: string
  readonly user: string
  readonly password: string
  /** At least one. A name or a port that is left out is empty. An IPv6 address keeps its brackets. */
  readonly hosts: readonly { readonly name: string; readonly port: string }[]
  /** Empty, or with its leading slash. */
  readonly path: string
  readonly query: string
}

const PARTS =
  /^([^:]+):\/\/(?:([^:/?#]*)(?::([^/?#]*))?@)?([^/?#@]*)(\/[^?#@]*)?(?:\?([^#]*))?(?:#[^@]*)?$/
const HOST = /^(\[.*\]|[^:]*)(?::(\d*))?$/

/** Undefined if it is malformed, as when a password holds a `/`, `?` or `#`. */
export function parseServerUrl(url: string): ServerUrl | undefined {
  const parts = PARTS.exec(url.trim())
  if (!parts) return undefined
  const [, scheme = '', user = '', password = '', list = '', path = '', query = ''] = parts
  if (/^[^@]*\?[^=]*@/.test(url)) return undefined
  const hosts = []
  for (const host of list.split(',')) {
    const [isHost, name = '', port = ''] = HOST.exec(host) ?? []
    if (isHost === undefined || !URL.canParse(`any://${name || 'localhost'}:${port}`))
      return undefined
    hosts.push({ name, port })
  }
  return { scheme: scheme.toLowerCase(), user, password, hosts, path, query }
}

/** A URL as messages show it: with no password, and none of the parameters that may hold one. */
export function redacted(url: string): string {
  const { scheme, user, hosts, path } = parseServerUrl(url) as ServerUrl
  const list = hosts.map(({ name, port }) => (port ? `${name}:${port}` : name)).join()
  return printable(`${scheme}://${user && `${user}@`}${list}${path}`)
}

/** Undoes percent-encoding. A `%` that two hexadecimal digits do not follow stands for itself. */
export function percentDecoded(text: string): string {
  return text.replace(/(?:%[\da-f]{2})+/gi, decodeURIComponent)
}
