// How a database file keeps its journal. A write-ahead log (WAL) lets readers and a writer work at
// once, and commits without waiting for the disk. But a database in WAL mode does not open in a
// read-only folder, and is not safe on a network file system. So a database that we created is in
// that mode only while it is being written to, and only on a local disk. Any other keeps its mode,
// and so does one that its user has put in WAL mode.
import { quoted } from '../../core/error.js'
import { now, sleep, warn, warnOnce } from '../../system/io.js'
import type { SqliteConnection } from './connection.js'
import { isOnNetwork } from './network.js'
import { isBusy } from './result-code.js'

/** Marks a database that we created, in the field of its header that is meant for this. It spells "OutG". */
const APPLICATION_ID = 0x4f757447
/** The mark instead, "OutW", for as long as the WAL mode is ours to end. */
const IN_OUR_WAL_ID = 0x4f757457
const OUR_MARKS = [APPLICATION_ID, IN_OUR_WAL_ID]

/** How long to wait for another process's transaction. */
export const BUSY_MS = 60_000
/** A longer wait than this is explained. */
const QUIET_WAIT_MS = 3000

/** Larger pages take fewer writes for many rows, and make a commit of a few rows cost more. */
const PAGE_BYTES = 32_768
/** A commit that takes the WAL past this size, about 13 MB, is followed by a checkpoint at once. */
const MOST_WAL_PAGES = 400

const hasMark = (connection: SqliteConnection, marks: readonly unknown[]): boolean =>
  marks.includes(connection.pragma('application_id'))

/** Reading first makes the connection see the file's present mode, and keeps a WAL from being ended. */
function isInWal(connection: SqliteConnection): boolean {
  connection.pragma('schema_version')
  return connection.pragma('journal_mode') === 'wal'
}

/** Makes a connection ready for writing. */
export function prepareJournal(connection: SqliteConnection, path: string): void {
  const isShared = isOnNetwork(path)
  connection.pragma(`busy_timeout = ${QUIET_WAIT_MS}`)
  whileBusy(path, () => {
    if (connection.pragma('page_count') === 0) markNew(connection)
    if (isShared) leaveWal(connection, OUR_MARKS)
    else if (hasMark(connection, OUR_MARKS)) enterWal(connection)
    if (!isInWal(connection)) {
      if (connection.pragma('journal_mode') === 'memory') connection.pragma('journal_mode = DELETE')
      connection.pragma('synchronous = FULL')
      return
    }
    // In WAL mode this is enough to keep the database consistent through a power cut.
    connection.pragma('synchronous = NORMAL')
    if (!isShared) return
    warnOnce(
      `${quoted(path)} is in WAL mode on a network file system, where using it from two hosts at once corrupts it. While nothing has it open, run PRAGMA journal_mode = DELETE on it.`,
    )
  })
  connection.pragma(`busy_timeout = ${BUSY_MS}`)
}

/** Unlike other writes, a change of mode does not always wait for its lock. */
function whileBusy(path: string, action: () => void): void {
  const started = now()
  for (let hasWarned = false; ; sleep(5 + Math.random() * 10)) {
    try {
      action()
      return
    } catch (error) {
      const waited = now() - started
      if (!isBusy(error) || waited > BUSY_MS) throw error
      if (hasWarned || waited < QUIET_WAIT_MS) continue
      hasWarned = true
      warn(`Waiting up to a minute for a query or a transaction on ${quoted(path)} to end.`)
    }
  }
}

/** The changes here touch only the file's header, so they need no journal on disk. */
const JOURNAL_IN_MEMORY = 'journal_mode = MEMORY'

function markNew(connection: SqliteConnection): void {
  connection.pragma(`page_size = ${PAGE_BYTES}`)
  connection.pragma(JOURNAL_IN_MEMORY)
  connection.pragma('synchronous = OFF')
  connection.pragma(`application_id = ${APPLICATION_ID}`)
}

function enterWal(connection: SqliteConnection): void {
  // SQLite uses a WAL that it finds, also if a power cut has undone this change. So only a new
  // file's header has to be on the disk first.
  const isNew = connection.pragma('page_count') === 1
  connection.pragma(`synchronous = ${isNew ? 'NORMAL' : 'OFF'}`)
  const wasInWal = isInWal(connection)
  // Another process that is just closing may end the WAL again, before this one has joined it.
  for (let tries = 0; tries < 10 && !isInWal(connection); tries++) {
    connection.pragma(JOURNAL_IN_MEMORY)
    connection.pragma('journal_mode = WAL')
  }
  if (!wasInWal) connection.pragma(`application_id = ${IN_OUR_WAL_ID}`)
  connection.pragma(`wal_autocheckpoint = ${MOST_WAL_PAGES}`)
}

/**
 * Turns a database back into one plain file, if a sink began its WAL mode. SQLite allows that only to
 * its last connection. False if it is still in WAL mode for that reason.
 */
export function leaveWal(connection: SqliteConnection, marks = [IN_OUR_WAL_ID]): boolean {
  try {
    if (!hasMark(connection, marks) || !isInWal(connection)) return true
    connection.pragma('synchronous = NORMAL')
    if (connection.pragma(JOURNAL_IN_MEMORY) === 'wal') return false
    connection.pragma('synchronous = OFF')
    return connection.atomically(() => {
      // Another sink may have begun a new WAL already.
      if (!isInWal(connection)) connection.pragma(`application_id = ${APPLICATION_ID}`)
      return !isInWal(connection)
    })
  } catch (error) {
    // After any other failure, such as a full disk, the rows are still safe in the WAL.
    return !isBusy(error)
  }
}

/** Copies what the WAL holds into the database file. False if a reader or a failure held some back. */
export function checkpoint(connection: SqliteConnection): boolean {
  try {
    const [[isBlocked, pages, copied] = []] = connection.query('PRAGMA wal_checkpoint(PASSIVE)')
    return !isBlocked && pages === copied
  } catch {
    // The rows are safe in the WAL. If the disk is full, the next insert reports that with its rows.
    return false
  }
}
