import { tableStorage } from '../table/storage.js'
import { openSqlite } from './connection.js'
import { sqlite } from './dialect.js'

export const sqliteStorage = tableStorage({
  dialect: sqlite,
  extensions: ['.db', '.sqlite', '.sqlite3'],
  connect: openSqlite,
})
