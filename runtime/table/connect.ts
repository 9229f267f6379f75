import type { DialectName } from '../definition.js'
import type { Connection } from './connection.js'
import { mysqlDriver } from './mysql/driver.js'
import { postgresDriver } from './postgres/driver.js'
import { ServerConnection } from './server-connection.js'
import { openSqlite } from './sqlite/connection.js'

/** Opens a connection of our own to a path or URL. */
export function connect(
  dialect: DialectName,
  location: string,
  access: 'read' | 'write',
): Connection {
  if (dialect === 'sqlite') return openSqlite(location, access)
  return new ServerConnection({ postgres: postgresDriver, mysql: mysqlDriver }[dialect](), location)
}
