import { noticesOf } from '../table/notices.js'
import { ServerConnection } from '../table/server-connection.js'
import { tableStorage } from '../table/storage.js'
import { postgres } from './dialect.js'
import { postgresDriver } from './driver.js'

export const postgresStorage = tableStorage({
  name: 'postgres',
  dialect: () => postgres,
  schemes: ['postgres', 'postgresql'],
  isAsync: true,
  // A commit costs round trips and a sync, which a larger batch spreads over more rows. But a full
  // ring of four batches must reach a server that is several times slower within the second.
  batchCells: 320_000,
  connect: (url, access, notices = noticesOf(url)) =>
    new ServerConnection(postgresDriver(url, access, notices), url),
})
