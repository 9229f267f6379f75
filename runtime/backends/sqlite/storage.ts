import { tableStorage } from '../table/storage.js'
import { sqlite } from './dialect.js'
import { openSqlite } from './file-connection.js'
import { settleCandidates } from './library.js'

export const sqliteStorage = tableStorage({
  dialect: sqlite,
  extensions: ['.db', '.sqlite', '.sqlite3'],
  common: () => settleCandidates(),
  connect(path, access, libraries) {
    if (libraries) settleCandidates(libraries)
    return openSqlite(path, access)
  },
  // Each batch is a commit, which writes the table's last pages once more.
  batchCells: 96_000,
})
