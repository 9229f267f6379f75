// To read a database that was left in WAL mode, or in the middle of a transaction, SQLite has to
// make files beside it. In a read-only folder it cannot, so a temporary copy is read instead.
// SQLite's `immutable` option would ignore the rows in the WAL, and better-sqlite3 cannot pass it.
import {
  accessSync,
  chmodSync,
  constants,
  copyFileSync,
  existsSync,
  mkdtempSync,
  rmSync,
  statSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { asOutputterError, quoted } from '../../core/error.js'
import { unlessFailing } from '../../system/io.js'
import { resultCode } from './result-code.js'

/** The database's own file, and those that may hold some of its rows. */
const ENDINGS = ['', '-wal', '-journal']

const may = (path: string, mode: number): boolean =>
  unlessFailing(() => accessSync(path, mode) ?? true) ?? false

/** Whether a failure to open a database is down to its read-only folder. */
export function needsCopy(path: string, error: unknown): boolean {
  const isRefusal = /^SQLITE_(?:CANTOPEN|READONLY)/.test(resultCode(error))
  return isRefusal && may(path, constants.R_OK) && !may(dirname(path), constants.W_OK)
}

/** What `open` returns must call `remove` when it is done with the copy. */
export function openCopy<T>(path: string, open: (copy: string, remove: () => void) => T): T {
  const timesOfChange = (): string =>
    ENDINGS.map((end) => statSync(path + end, { throwIfNoEntry: false })?.mtimeMs).join()
  let folder: string | undefined
  const remove = (): void => {
    if (folder) rmSync(folder, { recursive: true, force: true })
  }
  try {
    folder = mkdtempSync(join(tmpdir(), 'outputter-'))
    const copy = join(folder, 'copy.db')
    const before = timesOfChange()
    for (const end of ENDINGS.filter((each) => existsSync(path + each))) {
      copyFileSync(path + end, copy + end, constants.COPYFILE_FICLONE)
      chmodSync(copy + end, 0o600)
    }
    if (timesOfChange() !== before) throw new Error('the database changed meanwhile')
    return open(copy, remove)
  } catch (cause) {
    remove()
    const context = `${quoted(path)} is in a read-only folder, and a temporary copy of it could not be read`
    throw asOutputterError(cause, 'READ_FAILED', context)
  }
}
