import { ServerConnection } from '../table/server-connection.js'
import { SERVER_BATCHES, tableStorage } from '../table/storage.js'
import { postgres } from './dialect.js'
import { postgresDriver } from './driver.js'
import { noticesOf } from './notices.js'

export const postgresStorage = tableStorage({
  dialect: postgres,
  schemes: ['postgres', 'postgresql'],
  isAsync: true,
  ...SERVER_BATCHES,
  common: noticesOf,
  connect: (url, access, notices = noticesOf(url)) =>
    new ServerConnection(postgresDriver(url, access, notices), url),
})
