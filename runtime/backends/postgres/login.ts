// libpq's `require_auth` and `channel_binding`, which say how a server may ask for the password.
import type pg from 'pg'
import type { SecurityParameters } from '../table/security.js'
import { oneOf } from './url.js'

const METHODS = ['password', 'md5', 'scram-sha-256', 'none', 'gss', 'sspi', 'oauth']

export interface LoginRules {
  readonly methods: readonly string[]
  /** The login must be tied to the TLS connection, so that no one in between can pass it on. */
  readonly needsBinding: boolean
}

export function loginRulesOf(settings: SecurityParameters): LoginRules {
  const listed = settings.get('require_auth')?.split(',') ?? []
  // The list names either the methods to allow, or with ! those to forbid.
  const allowsListed = listed.length > 0 && !listed[0]?.startsWith('!')
  const spelt = (method: string): string => (allowsListed ? method : `!${method}`)
  for (const item of listed) oneOf('require_auth', item, METHODS.map(spelt))
  const binding = oneOf('channel_binding', settings.get('channel_binding'), [
    'disable',
    'prefer',
    'require',
  ])
  return {
    methods: METHODS.filter((method) => listed.includes(spelt(method)) === allowsListed),
    needsBinding: binding === 'require',
  }
}

/** Connects, but hangs up before the password is used in a way that the rules forbid. */
export async function logIn(
  client: pg.Client,
  { methods, needsBinding }: LoginRules,
): Promise<void> {
  const { connection } = client
  const faultOf = (method: string, isBound = false): Error | undefined => {
    if (!methods.includes(method))
      return new Error(`its way to log in is ${method}, which require_auth forbids`)
    if (!needsBinding || isBound) return undefined
    return new Error(
      'channel_binding=require needs a server that offers it, or whose certificate can be verified',
    )
  }
  /** Stays as it is if the server lets us in before it has asked for anything, or proved itself. */
  let fault = faultOf('none')
  const onRequest = (method: string, isBound = false): void => {
    fault = faultOf(method, isBound)
    if (fault) connection.stream.destroy(fault)
  }
  connection
    .prependListener('authenticationCleartextPassword', () => onRequest('password'))
    .prependListener('authenticationMD5Password', () => onRequest('md5'))
    .prependListener('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
      // An older pg has no such property, and cannot bind.
      const canBind = (client as { enableChannelBinding?: boolean }).enableChannelBinding === true
      onRequest('scram-sha-256', canBind && mechanisms.includes('SCRAM-SHA-256-PLUS'))
      fault = faultOf('none')
      connection.once('authenticationSASLFinal', () => {
        fault = undefined
      })
    })
  await client.connect()
  if (fault) throw fault
}
