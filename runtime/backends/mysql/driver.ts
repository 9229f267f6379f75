import type mysql2 from 'mysql2'
import { codeOf } from '../../core/error.js'
import { load } from '../../system/io.js'
import { CONNECT_MS, type Driver, type Link } from '../table/link.js'
import { mysql } from './dialect.js'
import { errnoOf, setbackOf } from './errors.js'
import { MysqlLink, socketOf } from './link.js'
import { readMysqlUrl } from './url.js'

const SECURE_TRANSPORT_REQUIRED = 3159

export function mysqlDriver(location: string): Driver {
  const { createConnection } = load<typeof mysql2>('mysql2', 'A MySQL target')
  const { options, otherwise } = readMysqlUrl(location)

  async function connectWith(way: mysql2.ConnectionOptions): Promise<Link> {
    const client = createConnection({
      ...way,
      connectTimeout: CONNECT_MS,
      rowsAsArray: true,
      charset: 'utf8mb4',
    })
    // For an IP address mysql2 names no host to TLS, and Node would check the certificate against
    // `localhost`. Node takes the name from here, where it puts it itself for a host that it looks up.
    Object.assign(socketOf(client), { _host: client.config.host })
    // An error while idle has nobody to tell. The next use finds the socket gone, and reconnects.
    client.on('error', () => socketOf(client).destroy())
    await client.promise().connect()
    return new MysqlLink(client, () => connectWith(way))
  }

  return {
    dialect: mysql,
    onReceiptConflict: (value) => `ON DUPLICATE KEY UPDATE batch = ${value}`,
    setbackOf,
    connect: () =>
      connectWith(options).catch((error) => {
        const wantsOther = options.ssl
          ? codeOf(error) === 'HANDSHAKE_NO_SSL_SUPPORT'
          : errnoOf(error) === SECURE_TRANSPORT_REQUIRED
        if (otherwise && wantsOther) return connectWith(otherwise)
        throw error
      }),
  }
}
