import { ServerConnection } from '../table/server-connection.js'
import { tableStorage } from '../table/storage.js'
import { mysql } from './dialect.js'
import { mysqlDriver } from './driver.js'

export const mysqlStorage = tableStorage({
  dialect: mysql,
  schemes: ['mysql'],
  isAsync: true,
  connect: (url) => new ServerConnection(mysqlDriver(), url),
})
