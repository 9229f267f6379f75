import { type TableStorage, tableStorage } from '../table/storage.js'
import { sqlite } from './dialect.js'
import { openSqlite } from './file-connection.js'
import { type Candidates, settleCandidates } from './library.js'

const storage = tableStorage({
  dialect: sqlite,
  extensions: ['.db', '.sqlite', '.sqlite3'],
  connect: (path, access) => openSqlite(path, access),
  // Each batch is a commit, which writes the table's last pages once more.
  batchCells: 96_000,
})

/** Adds the caller's list of libraries to each plan, so that the writer thread uses the same one. */
export const sqliteStorage: TableStorage = {
  ...storage,
  plan: (address, setup) => ({ ...storage.plan(address, setup), libraries: settleCandidates() }),
  makeBackend(plan, flushSink) {
    settleCandidates((plan as { libraries?: Candidates }).libraries)
    return storage.makeBackend(plan, flushSink)
  },
}
