import { ServerConnection } from '../table/server-connection.js'
import { tableStorage } from '../table/storage.js'
import { mysql } from './dialect.js'
import { mysqlDriver } from './driver.js'

export const mysqlStorage = tableStorage({
  name: 'mysql',
  dialect: () => mysql,
  schemes: ['mysql'],
  isAsync: true,
  // A commit costs round trips and a sync, which a larger batch spreads over more rows.
  batchCells: 160_000,
  connect: (url) => new ServerConnection(mysqlDriver(url), url),
})
