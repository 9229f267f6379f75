// A file is written whole on the stage, and then takes the target's name. To append, it starts as a copy.
import {
  accessSync,
  chmodSync,
  chownSync,
  constants,
  copyFileSync,
  existsSync,
  fsyncSync,
  readFileSync,
  statSync,
  truncateSync,
} from 'node:fs'
import { basename, join } from 'node:path'
import type { Address } from '../../runtime/backends/storage.js'
import type { Backend } from '../../runtime/core/backend.js'
import { OutputterError } from '../../runtime/core/error.js'
import type { Options } from '../../runtime/core/options.js'
import { beside } from '../../runtime/system/beside.js'
import { unfinishedWrite } from '../../runtime/system/file-lock.js'
import { unless, withFile } from '../../runtime/system/io.js'
import {
  type Destination,
  hasRows,
  isSource,
  type Mode,
  overlaps,
  type Place,
  type Rows,
  statsOf,
  watchForChanges,
} from './destination.js'
import { type Move, Stage } from './stage.js'
import { joined, kindsByName, mayHaveRows, sourceAt } from './stored.js'

/** The files beside a file that say something of its content, and would be wrong about another's. */
const companionsOf = (path: string): string[] => [
  ...['types', 'runs'].map((suffix) => beside(path, suffix)),
  ...['wal', 'shm', 'journal'].map((suffix) => `${path}-${suffix}`),
]

/** The backend that a sink with no schema would have. */
export function backendAt(address: Address, options: Options = {}): Backend {
  const { storage } = address
  const plan = storage.plan(address, { schema: undefined, options, resume: undefined })
  return storage.makeBackend(plan, () => {})
}

export class FileDestination implements Destination {
  readonly label: string
  private readonly stage: Stage
  private readonly staged: Address
  private appends = false
  private checkUnchanged = (): void => {}

  constructor(
    private readonly address: Address,
    private readonly mode: Mode,
  ) {
    this.label = address.label
    this.stage = new Stage(address.location)
    this.staged = { ...address, location: join(this.stage.newFolder, basename(address.location)) }
  }

  async check(source: Place): Promise<void> {
    const { address, label, mode } = this
    const { location, storage } = address
    if (overlaps(source.address.location, location)) throw isSource(label)
    this.stage.recover()
    this.checkUnchanged = watchForChanges(address)
    const stats = statsOf(location)
    if (!stats) return
    // Replacing a file needs only the right to its folder, but one that is read-only is meant to stay.
    accessSync(location, constants.W_OK)
    if (mode === 'overwrite' || stats.size === 0n) return
    const { needsClosing, isWriteOnly } = storage.describe(address)
    this.appends = !needsClosing
    if ((mode === 'append' && this.appends) || !(isWriteOnly || (await mayHaveRows(address))))
      return
    if (mode === undefined) throw hasRows(label, this.appends)
    throw new OutputterError(
      'FILE_EXISTS',
      `${label} cannot be appended to. Give --mode overwrite, or convert to a dataset: a path that ends in /.`,
    )
  }

  async store(rows: Rows): Promise<void> {
    const { address, appends, label } = this
    const description = address.storage.describe(address)
    const old = appends && !description.isWriteOnly ? await rows.readColumns(sourceAt(address)) : []
    const columns = joined(label, rows.columns, kindsByName(old))
    await this.storeWith((staged) => rows.copyTo(backendAt(staged), description, columns))
  }

  /** `write` adds the rows to the file at another address. */
  storeWith(write: (staged: Address) => Promise<void>): Promise<void> {
    const writeWhole = async (): Promise<void> => {
      if (this.appends) this.copyOldFile()
      await write(this.staged)
      this.finishNewFile()
    }
    return this.stage.use(writeWhole, () => this.moves())
  }

  private copyOldFile(): void {
    const { location } = this.address
    for (const path of [location, ...companionsOf(location)].filter(existsSync))
      copyFileSync(path, this.onStage(path), constants.COPYFILE_FICLONE)
    // Only the old file's lock knows that a kill has torn its last line.
    const tornFrom = unfinishedWrite(location, statSync(location).size)
    if (tornFrom !== undefined) truncateSync(this.staged.location, tornFrom)
  }

  /** Puts it on the disk, with the old file's owner and permissions. */
  private finishNewFile(): void {
    const { location } = this.staged
    withFile(location, 'r+', fsyncSync)
    const old = statSync(this.address.location, { throwIfNoEntry: false })
    if (!old) return
    unless(['EPERM', 'EINVAL'], () => chownSync(location, old.uid, old.gid))
    unless(['EPERM', 'ENOTSUP'], () => chmodSync(location, old.mode))
  }

  private moves(): Move[] {
    this.checkUnchanged()
    const { location } = this.address
    const contentOf = (path: string): string | undefined =>
      statsOf(path) && readFileSync(path, 'latin1')
    const changed = companionsOf(location).filter(
      (path) => contentOf(path) !== contentOf(this.onStage(path)),
    )
    // The old file leaves first and the new one comes last, so neither is ever read with the other's notes.
    const leaving = changed.length > 0 ? [location, ...changed].filter(existsSync) : []
    const coming = [...changed, location].filter((path) => existsSync(this.onStage(path)))
    return [
      ...leaving.map((path): Move => ({ which: 'old', name: basename(path) })),
      ...coming.map((path): Move => ({ which: 'new', name: basename(path) })),
    ]
  }

  private onStage(path: string): string {
    return join(this.stage.newFolder, basename(path))
  }
}
