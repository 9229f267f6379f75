// Reads a URL as libpq does, with its environment variables, and with Prisma's `schema`.
import type pg from 'pg'
import { OutputterError, quoted } from '../../core/error.js'
import { parseServerUrl, percentDecoded, type ServerUrl } from '../server-url.js'
import { CONNECT_MS } from '../table/link.js'

/** The parameters that pg acts on itself. */
const PASSED_ON = [
  'application_name',
  'client_encoding',
  'fallback_application_name',
  'idle_in_transaction_session_timeout',
  'lock_timeout',
  'options',
  'query_timeout',
  'sslnegotiation',
  'statement_timeout',
]

const IS_STANDBY = 'pg_is_in_recovery()'
const IS_READ_ONLY = "current_setting('transaction_read_only')::boolean"

/** For each `target_session_attrs`, the conditions that a server should meet, best first. */
const SERVER_TESTS = new Map<string, readonly (string | undefined)[]>([
  ['any', [undefined]],
  ['read-write', [`NOT ${IS_READ_ONLY}`]],
  ['read-only', [IS_READ_ONLY]],
  ['primary', [`NOT ${IS_STANDBY}`]],
  ['standby', [IS_STANDBY]],
  ['prefer-standby', [IS_STANDBY, undefined]],
])

export interface PostgresUrl {
  /** The servers to try, in order. A host that starts with a slash is a socket's folder. */
  readonly servers: readonly Server[]
  /** What pg is told for every server. */
  readonly config: pg.ClientConfig
  readonly schema: string | undefined
  readonly parameters: ReadonlyMap<string, string>
}

export interface Server {
  readonly host: string
  readonly port: number
  /** A condition in SQL, without which the server is passed over. */
  readonly test: string | undefined
}

const badUrl = (message: string): OutputterError => new OutputterError('BAD_TARGET', message)

/** Refuses a parameter's value, if it has one, that is none of these. */
export function oneOf<T extends string>(
  name: string,
  value: string | undefined,
  choices: readonly T[],
): T | undefined {
  if (value === undefined || choices.includes(value as T)) return value as T | undefined
  throw badUrl(`${name} must be one of ${choices.join(', ')}, not ${quoted(value)}.`)
}

export function readPostgresUrl(location: string, access: 'read' | 'write'): PostgresUrl {
  const url = parseServerUrl(location) as ServerUrl
  // An empty parameter counts as left out, but a bare `ssl` switches TLS on.
  const given = [...new URLSearchParams(url.query)].filter(
    ([name, value]) => value || name === 'ssl',
  )
  const parameters = new Map(given)
  const seconds = Number(parameters.get('connect_timeout'))
  return {
    servers: serversOf(url, parameters, access),
    config: {
      fallback_application_name: 'outputter-gen',
      ...Object.fromEntries([...parameters].filter(([name]) => PASSED_ON.includes(name))),
      // pg fills in whatever is empty from the environment.
      user: parameters.get('user') ?? percentDecoded(url.user),
      password: parameters.get('password') ?? percentDecoded(url.password),
      database: percentDecoded(url.path.slice(1)) || parameters.get('dbname'),
      connectionTimeoutMillis: seconds > 0 ? Math.min(seconds, 3600) * 1000 : CONNECT_MS,
      keepAlive: true,
      keepAliveInitialDelayMillis: 60_000,
    },
    schema: parameters.get('schema'),
    parameters,
  }
}

function serversOf(
  url: ServerUrl,
  parameters: ReadonlyMap<string, string>,
  access: 'read' | 'write',
): Server[] {
  const { PGHOST = '', PGPORT = '', PGTARGETSESSIONATTRS } = process.env
  const listed = (parameter: string, inUrl: string[], inEnvironment: string): string[] =>
    parameters.get(parameter)?.split(',') ?? (inUrl.join('') ? inUrl : inEnvironment.split(','))
  const names = url.hosts.map(({ name }) => percentDecoded(name.replace(/^\[(.*)\]$/, '$1')))
  const hosts = listed('host', names, PGHOST)
  const ports = listed(
    'port',
    url.hosts.map(({ port }) => port),
    PGPORT,
  )
  if (ports.length > 1 && ports.length !== hosts.length)
    throw badUrl(
      `The URL has ${hosts.length} hosts and ${ports.length} ports. Give one port, or one for each host.`,
    )
  const badPort = ports.find((port) => !/^\d*$/.test(port) || Number(port) > 65_535)
  if (badPort !== undefined)
    throw badUrl(`The URL's port must be a number up to 65535, not ${quoted(badPort)}.`)

  const given = parameters.get('target_session_attrs') ?? (PGTARGETSESSIONATTRS || 'any')
  oneOf('target_session_attrs', given, [...SERVER_TESTS.keys()])
  const tests = SERVER_TESTS.get(given === 'any' && access === 'write' ? 'read-write' : given) ?? []
  // With one host there is nothing to choose.
  return (hosts.length > 1 ? tests : [undefined]).flatMap((test) =>
    hosts.map((host, i) => ({
      host: host || 'localhost',
      port: Number(ports[ports.length > 1 ? i : 0] || 5432),
      test,
    })),
  )
}
