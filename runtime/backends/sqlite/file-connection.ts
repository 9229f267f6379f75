// A connection of our own to a database file.
import { existsSync, mkdirSync, statSync } from 'node:fs'
import { dirname } from 'node:path'
import { OutputterError, quoted } from '../../core/error.js'
import { now, sleep, unless } from '../../system/io.js'
import type { Insertion } from '../table/connection.js'
import { SqliteConnection } from './connection.js'
import type { Inserter } from './inserter.js'
import { BUSY_MS, checkpoint, leaveWal, prepareJournal } from './journal.js'
import { openDriver } from './library.js'
import { needsCopy, openCopy } from './read-only-copy.js'
import { WalSyncer } from './wal-syncer.js'

/** How often the WAL is copied into the database file. This bounds what a copy of that file lacks. */
const CHECKPOINT_MS = 500

export function openSqlite(path: string, access: 'read' | 'write'): SqliteConnection {
  if (access === 'write') {
    mkdirSync(dirname(path), { recursive: true })
    return new FileConnection(path, access)
  }
  if (!existsSync(path))
    throw new OutputterError('READ_FAILED', `There is no file ${quoted(path)}.`)
  try {
    return new FileConnection(path, access)
  } catch (error) {
    if (!needsCopy(path, error)) throw error
    return openCopy(path, (copy, remove) => new FileConnection(copy, access, remove))
  }
}

class FileConnection extends SqliteConnection {
  protected override readonly isOwn = true
  private readonly identity: string | undefined
  /** The WAL may hold rows of ours that the database file lacks. */
  private needsCheckpoint = false
  private lastCheckpointAt = now()
  private schemaVersion: unknown
  private readonly syncer: WalSyncer
  /** A reader that finds no WAL has nothing of a sink's to tidy. */
  private readonly keepsMode: boolean

  constructor(
    private readonly path: string,
    access: 'read' | 'write',
    private readonly afterClose?: () => void,
  ) {
    // A read-only handle would leave the -wal and -shm files behind, and cannot recover after a kill.
    super(openDriver(path))
    this.syncer = new WalSyncer(`${path}-wal`)
    this.identity = identityOf(path)
    this.keepsMode = access === 'read' && !existsSync(`${path}-wal`)
    try {
      // The libraries' defaults differ.
      this.pragma(`busy_timeout = ${BUSY_MS}`)
      this.pragma('foreign_keys = ON')
      if (access === 'write') prepareJournal(this, path)
      else this.pragma('query_only = ON')
      // SQLite opens its files at the first read.
      this.pragma('schema_version')
    } catch (error) {
      this.driver.close()
      throw error
    }
  }

  tick(): void {
    if (!this.needsCheckpoint || now() - this.lastCheckpointAt < CHECKPOINT_MS) return
    this.lastCheckpointAt = now()
    this.needsCheckpoint = !checkpoint(this)
  }

  override close(): void {
    if (!this.driver.isOpen()) return
    super.close()
    this.syncer.close()
    this.pragma('query_only = OFF')
    let isSettled = this.settle(this)
    if (!isSettled && this.needsCheckpoint) checkpoint(this)
    this.driver.close()
    // Two that close at once can each leave the work to the other. The WAL is then gone, but not its mode.
    for (let tries = 0; !isSettled && tries < 5 && this.isAlone(); tries++) {
      sleep(Math.random() * 2 * tries)
      const driver = openDriver(this.path)
      isSettled = this.settle(new SqliteConnection(driver))
      driver.close()
    }
    this.afterClose?.()
  }

  private settle(connection: SqliteConnection): boolean {
    // Ending the WAL removes its file by name, and that name may be another database's by now.
    return this.keepsMode || !this.isAtPath() || leaveWal(connection)
  }

  private isAtPath(): boolean {
    return identityOf(this.path) === this.identity
  }

  private isAlone(): boolean {
    return !existsSync(`${this.path}-wal`) && this.isAtPath()
  }

  /** This runs at the start of each insert's transaction, where a failure can still undo it. */
  protected override inserterFor(insertion: Insertion): Inserter {
    this.needsCheckpoint = true
    this.syncer.noteSize(Number(this.pragma('page_count')) * Number(this.pragma('page_size')))
    // Another connection may have added a trigger or an index.
    const version = this.pragma('schema_version')
    if (version !== this.schemaVersion) this.forgetTable()
    this.schemaVersion = version
    return super.inserterFor(insertion)
  }
}

function identityOf(path: string): string | undefined {
  const stats = unless(['ENOENT', 'ENOTDIR', 'EACCES'], () => statSync(path, { bigint: true }))
  return stats && `${stats.dev} ${stats.ino}`
}
