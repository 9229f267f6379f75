import { ServerConnection } from '../table/server-connection.js'
import { SERVER_BATCHES, tableStorage } from '../table/storage.js'
import { mysql } from './dialect.js'
import { mysqlDriver } from './driver.js'

export const mysqlStorage = tableStorage({
  dialect: mysql,
  schemes: ['mysql'],
  isAsync: true,
  ...SERVER_BATCHES,
  connect: (url) => new ServerConnection(mysqlDriver(url), url),
})
