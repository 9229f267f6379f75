import { closeSync, fdatasync, openSync } from 'node:fs'

/** A sync is started each time that the database has grown by this much. */
const SYNC_BYTES = 2 * 2 ** 20

/**
 * A checkpoint must first wait until the whole WAL is on the disk. This sends the WAL there in the
 * background while rows are still being added, which leaves little to wait for. It only saves time:
 * SQLite still makes its own syncs, and sees any failure of the disk through its own descriptor.
 *
 * Closing a descriptor drops all of the process's locks on that file. SQLite keeps none on the WAL,
 * but the same must never be tried with the database file.
 */
export class WalSyncer {
  private fd: number | undefined
  private syncedSize: number | undefined

  constructor(private readonly walPath: string) {}

  noteSize(databaseBytes: number): void {
    this.syncedSize ??= databaseBytes
    if (databaseBytes - this.syncedSize < SYNC_BYTES) return
    this.syncedSize = databaseBytes
    try {
      this.fd ??= openSync(this.walPath, 'r+')
      fdatasync(this.fd, () => {})
    } catch {
      // The database is not in WAL mode, or the process has no descriptor to spare.
    }
  }

  close(): void {
    if (this.fd !== undefined) closeSync(this.fd)
    this.fd = undefined
  }
}
